"""The one exception that users are meant to see."""

from os import PathLike


class InputError(ValueError):
    """An error for input that fastapt cannot use. The message is one line: where, what is wrong, and the cure.

    Any `file` and `line` are put before the message.
    """

    def __init__(self, message: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        place = "" if file is None else f"{file}: " if line is None else f"{file}, line {line}: "
        super().__init__(printable(place + message))


def printable(text: str) -> str:
    """Return the text on one line, with no control characters that could act on a terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)
