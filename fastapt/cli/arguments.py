"""Flags derived from the option dataclasses, so that each is declared once."""

import argparse
import re
from collections.abc import Callable, Collection
from dataclasses import fields
from typing import Any, NoReturn

from ..support.errors import printable
from ..support.options.declare import Declared, flag, switch, true_or_false


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e-15 and -1e-12,0 are values

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)}; see {self.prog} --help\n")


def checked(parse: Callable[[Any], Any]) -> Callable[[str], Any]:
    """A parser whose own message reaches the user."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"cannot be {text!r}: {error}") from None

    return convert


def add_options(
    parser: argparse.ArgumentParser,
    declared: type[Declared],
    title: str,
    skip: Collection[str] = (),
    listed: bool = True,
) -> None:
    """Each option gets its hyphenated flag, and also answers to the paper's spelling and to underscores."""
    group = parser.add_argument_group(title) if listed else parser
    for spec in (spec for spec in fields(declared) if "parse" in spec.metadata and spec.name not in skip):
        parse, paper, default = spec.metadata["parse"], spec.metadata["spelling"], spec.default
        settings: dict[str, Any] = {"dest": spec.name, "default": argparse.SUPPRESS}
        if parse is switch:
            settings["action"] = "store_true"
        elif parse is true_or_false:
            settings |= {"nargs": "?", "const": "True", "metavar": "True|False"}
        else:
            settings["metavar"] = spec.metadata["metavar"] or ("N" if spec.type in (int, int | None) else "X")
        shown = ",".join(f"{end:g}" for end in default) if isinstance(default, tuple) else default
        meaning = spec.metadata["help"] + (
            f" (default: {shown})" if shown not in (None, "") and parse is not switch else ""
        )
        public = [flag(spec.name), *([f"--{paper}"] if paper else [])]
        group.add_argument(*public, help=meaning.replace("%", "%%") if listed else argparse.SUPPRESS, **settings)
        if others := sorted({f"--{spec.name}", flag(paper or spec.name)} - set(public)):
            group.add_argument(*others, help=argparse.SUPPRESS, **settings)


def given(arguments: argparse.Namespace, *declared: type[Declared]) -> dict[str, Any]:
    """The options of these classes that the user set."""
    names = {spec.name for each in declared for spec in fields(each)}
    return {name: value for name, value in vars(arguments).items() if name in names}
