"""A template that the user gives, and one written for PRESTO and PSRCHIVE."""

import re
from pathlib import Path

import numpy as np

from fastapt_kernels.profiles.harmonics import Complex

from ..core.errors import InputError
from ..core.options.layers import FoldOptions
from ..reading.text import Source, number, read_lines
from .files import read_fold, reader_of
from .matching import Alignment, gaussian, profile_of
from .templates import as_bins, turned

_FWHM = 2.3548  # sigmas
_MOST_BYTES, _FEWEST_BINS = 2**22, 8


def _from_gaussians(path: Path, lines: list[str]) -> Complex:
    """As PRESTO's pygaussfit.py writes them. Each amplitude is an area."""
    found = {key: re.findall(rf"(?m)^\s*{key}\d+\s*=\s*(\S+)", "\n".join(lines)) for key in ("phas", "fwhm", "ampl")}
    phases, widths, areas = ([number(each) or 0.0 for each in values] for values in found.values())
    if not len(phases) == len(widths) == len(areas) or min(widths) < 1e-4:
        raise InputError("each component needs a phas, a positive fwhm and an ampl; mend the file", path)
    pulses = (
        area * turned(gaussian(width / _FWHM), -phase) for phase, width, area in zip(phases, widths, areas, strict=True)
    )
    return np.asarray(np.sum([np.pad(each, (0, 256 - each.size)) for each in pulses], axis=0))


def _from_text(path: Path) -> Complex:
    """The last number of each line is a bin, as in a .bestprof or from `pdv -t`."""
    lines = read_lines(Source(str(path)), [], _MOST_BYTES)
    if any(re.match(r"\s*phas\d", line) for line in lines):
        return _from_gaussians(path, lines)
    rows = [
        (place, line.replace(",", " ").split()) for place, line in enumerate(lines, 1) if re.match(r"\s*[-+.\d]", line)
    ]
    values = [number(words[-1]) for _, words in rows]
    if None in values:
        raise InputError("this line does not end in a number; give one bin a line", path, rows[values.index(None)][0])
    if len(values) < _FEWEST_BINS:
        raise InputError(f"is no profile of {_FEWEST_BINS} bins or more; give one bin a line, or a fold", path)
    return turned(np.fft.rfft(np.array(values, float))[1 : (len(values) + 1) // 2], -0.5 / len(values))


def read_template(given: str) -> Complex:
    """Its own phase 0 is where the TOAs fall."""
    path = Path(given)
    if (width := number(given)) is not None and not path.exists():
        if not 1e-3 <= width <= 0.5:
            raise InputError(f"--template {given} is no FWHM; give 0.001 to 0.5 turn, or a file")
        return gaussian(width / _FWHM)
    if reader_of(path):
        fold = read_fold(path, FoldOptions(as_folded=True))
        template = profile_of(fold, Alignment(np.zeros(fold.places.size), fold.header.dm))
    else:
        template = _from_text(path)
    if not np.abs(template).max() > 0:
        raise InputError("is flat, so it cannot be a template; give a profile with a pulse", path)
    return template / np.abs(template).max()


def template_text(harmonics: Complex, bins: int, comment: str) -> str:
    """In the layout of a .bestprof, which PRESTO's get_TOAs.py takes with -t."""
    values = as_bins(harmonics, bins)
    values = (values - np.median(values)) / np.ptp(values)
    return f"# {comment}\n# Profile Bins     =  {bins}\n" + "".join(
        f"{i:4d}  {each:.6f}\n" for i, each in enumerate(values)
    )
