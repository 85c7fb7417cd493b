"""Running a command, and turning whatever stops it into one line and an exit code."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from ..support.errors import InputError, printable
from ..support.interrupts import interruptible
from ..support.status import ERROR, EXIT_CODES
from .parser import build_parser

_INTERRUPTED = 130


def main(words: Sequence[str] | None = None) -> int:
    parser = build_parser()
    arguments, rest = parser.parse_known_args(words)
    if "files" in arguments and not any(word.startswith("-") for word in rest):  # options may come between the files
        arguments.files += rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        with interruptible():
            from .commands import COMMANDS

            return COMMANDS[arguments.command](arguments)
    except InputError as error:
        print(f"fastapt: error: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        resume = "; the same command resumes" * (
            arguments.command in ("batch", "population") or "is_batch" in arguments
        )
        print(f"\nfastapt: interrupted{resume}", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        return 1
    except Exception as error:
        if arguments.verbose:
            raise
        print(
            printable(f"fastapt: internal error: {type(error).__name__}: {error}. Add -v to see where"), file=sys.stderr
        )
    return EXIT_CODES[ERROR]


def run() -> NoReturn:
    """The `fastapt` program. It owns its process, so it can save time in ways that `main` must not."""
    for library in ("OPENBLAS", "MKL", "OMP"):  # the matrices are small, and the workers are processes
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    gc.set_threshold(200_000, 20, 20)  # importing PINT makes a million objects, and none of them garbage
    code = main()
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(code)  # every file is closed, and tearing down those objects would take a tenth of the run
