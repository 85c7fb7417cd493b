"""How an option is declared once, for the API and the command line alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, cast

from ..errors import InputError

Value = TypeVar("Value")
Parser = Callable[[Any], Any]


def option(default: Value, parse: Parser, meaning: str, metavar: str = "", spelling: str = "") -> Value:
    """A dataclass field. `parse` takes text or a value, and `spelling` is the paper's name for it."""
    metadata = {"parse": parse, "help": meaning, "metavar": metavar, "spelling": spelling}
    return cast(Value, field(default=default, metadata=metadata))


@dataclass(frozen=True, kw_only=True)
class Declared:
    """The base of a dataclass of options, which converts and checks each value with the parser of its `option`.

    A value that the parser refuses raises an InputError that names the option's flag.
    """

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            if "parse" in spec.metadata and value is not spec.default:
                try:
                    object.__setattr__(self, spec.name, spec.metadata["parse"](value))
                except (ValueError, TypeError, OverflowError) as error:
                    raise InputError(f"{flag(spec.name)} cannot be {value!r}: {error}") from None

    @classmethod
    def take(cls, keywords: dict[str, Any]) -> dict[str, Any]:
        """Remove this class's options from `keywords`, in either spelling, and return them."""
        taken = {}
        for spec in fields(cls):
            for name in (spec.name, spec.metadata.get("spelling")):
                if name in keywords:
                    taken[spec.name] = keywords.pop(name)
        return taken


def refuse_unknown(keywords: dict[str, Any]) -> None:
    """Raise TypeError if any keywords are left, once every known option has been taken out of them."""
    if keywords:
        raise TypeError(f"unknown option {', '.join(map(repr, keywords))}; docs/reference.md lists them")


def flag(name: str) -> str:
    """Return an option's flag on the command line, such as `--time-limit` for `time_limit`."""
    return "--" + name.replace("_", "-")


def number(value: Any) -> float:
    """Convert text or a value to a finite float, or raise ValueError."""
    try:
        result = float(value)
    except (ValueError, TypeError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError("give a number")
    return result


def above(limit: float, most: float = math.inf) -> Parser:
    def parse(value: Any) -> float:
        if not limit < number(value) <= most:
            raise ValueError(f"give a number above {limit:g}" + (f" and at most {most:g}" if most < math.inf else ""))
        return number(value)

    return parse


def at_least(limit: float) -> Parser:
    """Return a parser that takes a finite number of at least `limit`, and raises ValueError for anything else."""

    def parse(value: Any) -> float:
        if number(value) < limit:
            raise ValueError(f"give a number of at least {limit:g}")
        return number(value)

    return parse


def whole(least: int, most: int = 2**53) -> Parser:
    """Return a parser that takes a whole number from `least` to `most`, and raises ValueError for anything else."""

    def parse(value: Any) -> int:
        if number(value) % 1 or not least <= number(value) <= most:
            raise ValueError(f"give a whole number from {least}" + (f" to {most:,}" if most < 2**53 else " up"))
        return int(number(value))

    return parse


positive = above(0)


def switch(value: Any) -> bool:
    """Parse an option that is off unless named. Its flag on the command line takes no value."""
    return true_or_false(value)


def true_or_false(value: Any) -> bool:
    """Convert true, t, yes, y or 1 to True, and their opposites to False, in any case. Others raise ValueError."""
    word = str(value).lower()
    if word not in ("true", "t", "yes", "y", "1", "false", "f", "no", "n", "0"):
        raise ValueError("give True or False")
    return word[0] in "ty1"


def one_of(*choices: str) -> Parser:
    def parse(value: Any) -> str:
        if str(value).lower() not in choices:
            raise ValueError("give " + " or ".join(choices))
        return str(value).lower()

    return parse


def items(value: Any) -> Sequence[Any]:
    return value.strip("()[] ").replace(",", " ").split() if isinstance(value, str) else list(value)


def interval(each: Parser) -> Parser:
    def parse(value: Any) -> tuple[float, float]:
        ends = [each(end) for end in items(value)]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise ValueError("give LOW,HIGH")
        return ends[0], ends[1]

    return parse


def names(value: Any) -> tuple[str, ...]:
    return tuple(str(name).upper() for name in items(value))
