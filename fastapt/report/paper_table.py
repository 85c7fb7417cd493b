"""A table for a paper, in LaTeX and in CSV, with one column for each pulsar."""

import re
from collections.abc import Sequence

from ..support.errors import printable
from .paper_rows import SECTIONS, Quantity
from .tables import csv_text

Column = tuple[str, dict[Quantity, str]]  # a pulsar's name and its cells
_ACROSS = 3  # pulsars that fit beside the labels on a page. More go into further tables
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}
_UNITS = {"us": r"$\mu$s", "solar masses": r"$M_\odot$"}
_NOTE = (
    "Each figure in brackets is the 1$\\sigma$ error in the last digits. Upper limits hold with a probability of 95\\%."
)


def _quantities(columns: Sequence[Column]) -> list[Quantity]:
    """By section. One that only a later pulsar has comes after that pulsar's row before it."""
    merged: list[Quantity] = []
    for _, cells in columns:
        place = 0
        for each in cells:
            if each not in merged:
                merged.insert(place, each)
            place = merged.index(each) + 1
    return sorted(merged, key=lambda each: SECTIONS.index(each.section))


def _escaped(text: str) -> str:
    plain = printable(text).encode("ascii", "replace").decode()
    return re.sub(r"[\\~^<>|&%$#_{}]", lambda match: _ESCAPES.get(match[0], f"\\{match[0]}"), plain)


def _cell(text: str) -> str:
    if not (number := re.fullmatch(r"([<>] )?([+-]?[\d.:]+(?:\(\d+\))?)(?:e([+-]?\d+))?", text)):
        return _escaped(text)
    power = rf" \times 10^{{{int(number[3])}}}" if number[3] else ""
    return f"${number[1] or ''}{number[2].replace(':', '{:}')}{power}$"


def _label(quantity: Quantity) -> str:
    unit = _UNITS.get(quantity.unit) or re.sub(r"\\textasciicircum\{\}(\d)", r"$^\1$", _escaped(quantity.unit))
    return _escaped(quantity.words) + f", ${quantity.symbol}$" * bool(quantity.symbol) + f" ({unit})" * bool(unit)


def _one_table(columns: Sequence[Column]) -> list[str]:
    names = (re.sub(r"(?<=\d)-(?=\d)", "$-$", _escaped(name)) for name, _ in columns)
    lines = [r"\begin{table*}", r"\centering\scriptsize", rf"\caption{{Timing solutions. {_NOTE}}}"]
    lines += [rf"\begin{{tabular}}{{l{'c' * len(columns)}}}", r"\hline", " & ".join(["Pulsar", *names]) + r" \\"]
    section = None
    for each in _quantities(columns):
        if each.section != section:
            section = each.section
            lines += [r"\hline", rf"\multicolumn{{{len(columns) + 1}}}{{c}}{{{section}}} \\", r"\hline"]
        lines.append(
            " & ".join([_label(each), *(_cell(cells[each]) if each in cells else "--" for _, cells in columns)])
            + r" \\"
        )
    return [*lines, r"\hline", r"\end{tabular}", r"\end{table*}", ""]


def latex_text(columns: Sequence[Column]) -> str:
    """LaTeX tables of the pulsars, three to a table, for \\input. They need no package.

    Each column is a pulsar's name and its cells from `paper_rows`.
    """
    return "\n".join(
        line for start in range(0, len(columns), _ACROSS) for line in _one_table(columns[start : start + _ACROSS])
    )


def table_csv(columns: Sequence[Column]) -> str:
    """The paper's table as CSV, with a row for each quantity: its section, name and unit, then each pulsar's cell."""
    keys = [str(place) for place in range(len(columns) + 3)]
    rows = [["section", "quantity", "unit", *(name for name, _ in columns)]]
    rows += [
        [each.section, each.words, each.unit, *(cells.get(each, "") for _, cells in columns)]
        for each in _quantities(columns)
    ]
    return csv_text(keys, (dict(zip(keys, row, strict=True)) for row in rows), heading=False)
