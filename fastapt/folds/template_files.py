"""A template that the user gives, and one written for PRESTO and PSRCHIVE."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from fastapt_kernels.profiles.harmonics import Complex

from ..reading.profile_table import read_profile
from ..reading.text import Source, number, read_lines
from ..support.errors import InputError
from ..support.options.layers import FoldOptions
from .archive import RowTimes
from .files import open_archive, opener_of, reader_of, reduced
from .fold import Fold, delays
from .matching import Alignment, gaussian, profile_of
from .templates import as_bins, turned

_FWHM = 2.3548  # sigmas
_MOST_BYTES, _MOST_HARMONICS = 2**22, 256
_OWN = "A template made by fastapt"
_COMPONENT = re.compile(r"\s*(phas|fwhm|ampl)\d+\s*=\s*(\S*).*", re.IGNORECASE)
_PRESTO_HEADING = re.compile(r"#\s*(Input file|Profile Bins)\s*=")


class GivenTemplate(NamedTuple):
    """A template that the user gave, as [harmonics] from k = 1. The TOAs fall at its phase 0."""

    harmonics: Complex
    is_on_first_bin: bool = False  # whether phase 0 goes with the middle of a fold's first bin, and not with its edge
    bins: int = 0  # of the profile that it came from, if it did

    def for_folds(self, folds: Sequence[Fold]) -> Complex:
        """Return its harmonics as these folds' bins would show them, scaled so that the largest has a modulus of 1.

        If the folds' numbers of bins differ, the commonest decides.
        """
        bins = mode(each.header.bins * each.repeats for each in folds)
        harmonics = turned(self.harmonics, -0.5 / bins * self.is_on_first_bin)
        if self.bins > bins:  # a wider bin smooths the pulse more
            orders = np.arange(1, harmonics.size + 1)
            harmonics = harmonics * np.sinc(np.minimum(orders / bins, 0.5)) / np.sinc(orders / self.bins)
        return harmonics / np.abs(harmonics).max()


def _as_get_toas_turns_it(harmonics: Complex) -> GivenTemplate:
    """Return the template with its first harmonic peaking on the first bin, as PRESTO's get_TOAs.py first turns it."""
    return GivenTemplate(turned(harmonics, -float(np.angle(harmonics[0])) / (2 * np.pi)), True)


def _from_gaussians(path: Path, lines: list[str]) -> Complex:
    """Return the harmonics of Gaussian components, as PRESTO's pygaussfit.py writes them. Each amplitude is an area."""
    found: dict[str, list[float]] = {"phas": [], "fwhm": [], "ampl": []}
    for line, text in enumerate(lines, 1):
        if match := _COMPONENT.fullmatch(text):
            if (value := number(match[2].replace(",", "."))) is None:
                raise InputError(f"{match[1]} is not a number; mend it", path, line)
            found[match[1].lower()].append(value)
    phases, widths, areas = found.values()
    if not len(phases) == len(widths) == len(areas) or min(widths) < 1e-4:
        raise InputError("each component needs a phas, a positive fwhm and an ampl; mend the file", path)
    harmonics = np.zeros(_MOST_HARMONICS, complex)
    for phase, width, area in zip(phases, widths, areas, strict=True):
        pulse = gaussian(width / _FWHM, _MOST_HARMONICS)
        harmonics[: pulse.size] += area * turned(pulse, -phase)
    return harmonics


def _from_text(path: Path) -> GivenTemplate:
    lines = read_lines(Source(str(path)), [], _MOST_BYTES)
    if any(map(_COMPONENT.fullmatch, lines)):
        return _as_get_toas_turns_it(_from_gaussians(path, lines))
    profile = read_profile(lines, str(path))
    harmonics = np.fft.rfft(profile - profile[0])[1 : (profile.size + 1) // 2]
    is_prestos = path.suffix.lower() == ".bestprof" or any(_PRESTO_HEADING.match(line.strip()) for line in lines)
    if is_prestos and not any(_OWN in line for line in lines):  # our own gives again the TOAs that it was made with
        return _as_get_toas_turns_it(harmonics)
    return GivenTemplate(turned(harmonics, -0.5 / profile.size), bins=profile.size)


def _from_archive(path: Path) -> GivenTemplate:
    """Read a template from an archive, as pat takes a standard.

    Its channels are added at their weighted frequency, unless it is dedispersed already.
    """
    archive = open_archive(path)
    dm = 0.0 if archive.aligned_to else archive.header.dm
    as_it_is = archive._replace(header=replace(archive.header, dm=dm), aligned_to=0.0, epochs=RowTimes.WHOLE_TURNS)
    fold = reduced(as_it_is, FoldOptions(as_folded=True))
    weighted = np.average(archive.frequencies, weights=np.where(archive.weights > 0, archive.weights, 0.0))
    lag = (
        float(np.diff(delays(np.array([round(weighted, 3), fold.frequency])))[0]) if fold.frequencies.size > 1 else 0.0
    )
    return GivenTemplate(profile_of(fold, Alignment(dm * lag * fold.parts.spins, dm)), bins=fold.header.bins)


def read_template(given: str) -> GivenTemplate:
    """Read the template that --template names: the path of a file, or a number, which is a Gaussian's FWHM in turns.

    The file is an archive, a profile as text, or PRESTO's Gaussian components. docs/folds.md says where each kind has
    its phase 0. InputError is raised if it cannot be used.
    """
    path = Path(given)
    if (width := number(given)) is not None and not path.exists():
        if not 1e-3 <= width <= 0.5:
            raise InputError(f"--template {given} is no FWHM; give 0.001 to 0.5 turn, or a file")
        return GivenTemplate(gaussian(width / _FWHM))
    template = _from_archive(path) if reader_of(path) and not opener_of(path) else _from_text(path)
    if not np.abs(template.harmonics).max() > 0:
        raise InputError("is flat, so it cannot be a template; give a profile with a pulse", path)
    return template


def template_text(harmonics: Complex, bins: int) -> str:
    """Return the text of a template with these harmonics, in so many bins and in the layout of a .bestprof.

    Its median is 0 and its range is 1. PRESTO's get_TOAs.py takes it with -t, and keeps its phase 0 with -r.
    """
    values = as_bins(harmonics, bins)
    values = (values - np.median(values)) / np.ptp(values)
    return f"# {_OWN}\n# Profile Bins     =  {bins}\n" + "".join(
        f"{i:4d}  {each:.6f}\n" for i, each in enumerate(values)
    )
