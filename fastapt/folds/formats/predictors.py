"""The phase that a fold was made with: TEMPO's polycos, and tempo2's Chebyshev predictors."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebval
from numpy.polynomial.polynomial import polyval

from fastapt_kernels.jit import Floats

from ...support.constants import DAY

Phase = Callable[[int, Floats], np.ndarray]  # turns in long double, at seconds from the start of an MJD
_BEYOND = 2.0  # half-spans from a block's middle, past which its polynomial cannot be believed
_LONG = np.longdouble


class Polyco(NamedTuple):
    """One block of TEMPO's polycos, which spans `minutes` about `mjd`.

    At t minutes from `mjd`, the phase in turns is phase + 60 spin t + sum_i coefficients_i t^i, with `spin` in Hz.
    """

    mjd: np.longdouble
    phase: np.longdouble
    spin: np.longdouble
    minutes: float
    coefficients: Floats


class NotCovered(ValueError):
    """The error for a time that lies too far from every block of a predictor."""


def _long(word: str) -> np.longdouble:
    return _LONG(word.upper().replace("D", "E"))


def polyco_blocks(text: str) -> list[Polyco]:
    """Read the blocks from the text of a file of TEMPO's polycos."""
    lines, blocks = [line.split() for line in text.splitlines() if line.strip()], []
    while lines:
        count = int(lines[1][4])
        rows = 2 + -(-max(count, 1) // 3)
        coefficients = np.array([float(_long(word)) for line in lines[2:rows] for word in line])
        middle = next(word for word in lines[0][2:] if 15000 < float(word) < 99999 and len(word.partition(".")[2]) > 4)
        blocks.append(Polyco(_long(middle), _long(lines[1][0]), _long(lines[1][1]), float(lines[1][3]), coefficients))
        lines = lines[rows:]
    return blocks


def _nearest(middles: np.ndarray, reaches: np.ndarray, day: int, seconds: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of the block for each time, and the seconds from that block's middle."""
    offsets = (day - middles[:, None]) * DAY + seconds
    block = np.abs(offsets).argmin(axis=0)
    since = offsets[block, np.arange(seconds.size)]
    if (np.abs(since) > _BEYOND * reaches[block]).any():
        raise NotCovered
    return block, since


def polyco_phase(blocks: Sequence[Polyco]) -> Phase:
    """Return the function that gives the phase in turns from an MJD and [times] the seconds from its start.

    It uses the block whose middle is nearest to each time, and raises NotCovered if that is too far away.
    """
    middles, reaches = np.array([each.mjd for each in blocks]), np.array([30 * each.minutes for each in blocks])

    def phase(day: int, seconds: Floats) -> np.ndarray:
        chosen, since = _nearest(middles, reaches, day, seconds)
        return np.array(
            [
                block.phase + block.spin * each + polyval(each / 60, block.coefficients)
                for block, each in zip(map(blocks.__getitem__, chosen), since, strict=True)
            ]
        )

    return phase


def chebyshev_phase(text: str, frequency: float) -> Phase:
    """Read the text of a tempo2 predictor, and return the function that gives its phase at one frequency in MHz.

    That function is called like the one from `polyco_phase`.
    """
    segments = []
    for segment in text.split("ChebyModel BEGIN")[1:]:
        keys: dict[str, list[str]] = {}
        for key, *words in filter(None, map(str.split, segment.splitlines())):
            keys.setdefault(key, []).extend(words)
        (start, end), (low, high) = (np.array(keys[key], _LONG) for key in ("TIME_RANGE", "FREQ_RANGE"))
        terms = np.array(keys["COEFFS"], _LONG).reshape(int(keys["NCOEFF_TIME"][0]), -1)
        terms[0] /= 2
        terms[:, 0] /= 2
        series = chebval(2 * (frequency - low) / (high - low) - 1, terms.T)
        series[0] += _LONG(keys["DISPERSION_CONSTANT"][0]) / _LONG(frequency) ** 2
        segments.append(((start + end) / 2, (end - start) / 2 * DAY, series))
    middles, reaches = (np.array([each[place] for each in segments]) for place in (0, 1))

    def phase(day: int, seconds: Floats) -> np.ndarray:
        chosen, since = _nearest(middles, reaches, day, seconds)
        turns = np.empty(seconds.size, _LONG)
        for block in set(chosen.tolist()):
            turns[chosen == block] = chebval(since[chosen == block] / reaches[block], segments[block][2])
        return turns

    return phase


def spins_of(phase: Phase, day: int, seconds: Floats) -> Floats:
    """Return [times] the spin frequency in Hz at these seconds from the start of an MJD, from differences of phase.

    The step is short, so that it seldom straddles two blocks, and the middle of three is taken if it does.
    """
    steps = 0.25 * np.arange(-1.5, 2.0)
    turns = phase(day, (seconds[:, None] + steps).ravel()).reshape(-1, steps.size)
    return np.median(np.asarray(np.diff(turns) / 0.25, float), axis=1)


def nearest_zeros(phase: Phase, day: int, seconds: Floats, zero: np.longdouble) -> tuple[Floats, Floats]:
    """Return the times nearest these at which the phase is `zero` plus whole turns, and the spin frequencies there.

    All are [times]. The times are in seconds from the start of the MJD `day`, and the frequencies in Hz.
    """
    turns, spins = phase(day, seconds) - zero, spins_of(phase, day, seconds)
    return seconds - np.asarray(turns - np.rint(turns), float) / spins, spins
