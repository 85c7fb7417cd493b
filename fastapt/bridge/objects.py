"""PINT's own objects as input, and the example that PINT ships."""

from io import StringIO
from os import PathLike
from typing import Any, TypeAlias

from pint.config import examplefile
from pint.models import TimingModel
from pint.toa import TOAs

from ..reading import Source
from .session import quiet

ParInput: TypeAlias = str | PathLike[str] | Source | TimingModel
TimInput: TypeAlias = str | PathLike[str] | Source | TOAs


def model_source(model: Any) -> Source:
    """A PINT `TimingModel` as the text of a par, to be read as a file would be."""
    if not isinstance(model, TimingModel):
        raise TypeError(f"par must be a path or a PINT TimingModel, not {type(model).__name__}; the par comes first")
    with quiet():
        return Source("<PINT model>", model.as_parfile(include_info=False))


def toas_source(toas: Any) -> Source:
    """PINT's `TOAs` as the text of a tim, with the times as their site's clock gave them and in the table's order."""
    if not isinstance(toas, TOAs):
        raise TypeError(f"tim must be a path or PINT TOAs, not {type(toas).__name__}")
    text = StringIO()
    with quiet():
        toas.write_TOA_file(text, format="tempo2", order_by_index=False, include_info=False)
    return Source("<PINT TOAs>", text.getvalue())


def example_file(name: str) -> str:
    """The path of one of the example files that PINT ships."""
    return str(examplefile(name))
