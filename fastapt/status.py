"""The four outcomes, and the exit code of each."""

SOLVED, AMBIGUOUS, UNSOLVED, ERROR = "solved", "ambiguous", "unsolved", "error"
EXIT_CODES = {SOLVED: 0, ERROR: 2, AMBIGUOUS: 3, UNSOLVED: 3}
