"""The four outcomes, and the exit code of each."""

from typing import Final, Literal

Status = Literal["solved", "ambiguous", "unsolved", "error"]
SOLVED: Final = "solved"
AMBIGUOUS: Final = "ambiguous"
UNSOLVED: Final = "unsolved"
ERROR: Final = "error"
EXIT_CODES: dict[str, int] = {SOLVED: 0, ERROR: 2, AMBIGUOUS: 3, UNSOLVED: 3}
