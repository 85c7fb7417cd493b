"""A fold's TOAs, in as many parts and bands as its S/N bears, and its spin period."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.profiles.harmonics import aligned, matched

from ..reading import Toa
from ..reading.period_rows import PeriodRow
from ..reading.toa import flag_value, toa_name
from ..support.constants import DAY
from ..support.options.layers import FoldOptions
from .fold import BARYCENTRE, Fold, delays
from .fold_set import AlignedFold, FoldSet
from .matching import Match, filter_for, refine
from .refolding import likely_brightness

LEANING = "lean"  # the flag of a TOA that was found only because a solution said where to look
_PIECE = 4.5  # the S/N that each TOA of a fold is to have
_MOST_PARTS, _BANDS = 4, (16, 8, 4)  # never two bands, which would look like two receivers with an alias in DM
_FLICKER = 0.5  # the rms by which a piece's brightness may differ from its fold's, through scintillation or nulls
_FAINTEST, _BRIGHT = 2.0, 7.0  # S/N of a piece that gives no TOA, and of one that finds its own peak
_LEAST_BRIGHTNESS, _WIDEST_ERROR = 1.0, 0.06  # S/N and turns: a fold that is fainter still gives no TOA
# A track passes where the noise helps it, so its peaks look sharper than they are. Without this factor, the errors of
# 420 simulated pulsars at a S/N of 2 were 13% too small.
_OVERFIT = 0.88
_MISMATCHED = 4.0  # sigmas of chi-square. Below that, scaling an error by it would only add noise
_ROUNDS, _SETTLED = 30, 0.003  # steps toward a peak, and the step in sigmas that ends them. They only bound the cost


class Arrival(NamedTuple):
    """A TOA from a fold, with the number of its pulse within that fold."""

    toa: Toa
    turns: float  # of its pulse, from that of the alignment in the fold's first part


def _split(fold: Fold, snr: float, options: FoldOptions, is_final: bool) -> tuple[int, int]:
    """Return into how many parts and how many bands a fold of this S/N is cut, for a TOA from each piece.

    The search gains most from parts, which measure the spin. The last fit also needs bands, which measure DM.
    """
    (parts, channels), pieces = fold.gains.shape, (snr / _PIECE) ** 2
    in_time = min(options.parts or (1 if is_final else _MOST_PARTS), parts)
    spare = pieces / in_time if parts == in_time or options.parts else min(pieces / in_time, _BANDS[-1])
    fitting = (min(each, channels) for each in _BANDS if min(each, channels) <= spare and channels > 2)
    bands = min(options.bands or next(fitting, 1), channels)
    return min(options.parts or int(np.clip(pieces // bands, 1, _MOST_PARTS)), parts), bands


def _mismatch(fold: Fold, left: float) -> float:
    """Return the factor on a TOA's variance, if the template leaves more chi-square (`left`) than noise would.

    It is the reduced chi-square over all the bins, by which pat and get_TOAs.py scale their errors (Taylor 1992).
    """
    expected = 2 * np.count_nonzero(fold.trust) - 2
    is_clear = left - expected > _MISMATCHED * np.sqrt(2 * expected)
    return 1 + (left - expected) / (fold.header.bins - 2) * bool(is_clear)


def _toa(fold: Fold, seconds: float, frequency: float, error: float, flags: dict[str, object]) -> Toa:
    """Return a TOA at these seconds from the start of the fold's day. `frequency` is in MHz, and `error` in seconds."""
    header, (days, within) = fold.header, divmod(seconds, DAY)
    names = {
        "fe": header.receiver,
        "be": header.backend,
        "f": header.receiver and f"{header.receiver}_{header.backend}",
    }
    texts = {key: flag_value(str(value)) for key, value in (names | flags).items()}
    fraction = f"{min(round(within / DAY * 1e16), 10**16 - 1):016d}"
    return Toa(
        toa_name(header.name), frequency if frequency < np.inf else 0.0, fold.parts.day + int(days), fraction,
        float(f"{1e6 * error:.4g}"), header.site.lower(),
        {key: value for key, value in texts.items() if value}, file=header.label,
    )  # fmt: skip


def arrivals(
    aligned_fold: AlignedFold, options: FoldOptions, is_final: bool, brightness: float | None = None
) -> list[Arrival]:
    """Return the TOAs of one fold: one for each piece in time and frequency that is bright enough.

    Each piece is matched to the template in the Fourier domain (Taylor 1992). A faint piece is taken one linear step
    from the alignment. Its error is then Gaussian, and the weighted mean of the pieces is the whole fold's best phase.

    Args:
        aligned_fold: it must have a template.
        options: `parts` and `bands` set the numbers of pieces, which otherwise follow from the S/N.
        is_final: whether the TOAs are for the last fit, which prefers bands, or for the search, which prefers parts.
        brightness: the S/N that the fold is thought to have, if it is not detected by itself. It then gives one TOA,
            with the flag `LEANING`.
    """
    assert aligned_fold.template is not None
    whole, found, offsets = aligned_fold.fold, [], aligned_fold.alignment.everywhere(aligned_fold.fold)
    weights = filter_for(whole, aligned_fold.template)
    match = Match.of(whole, offsets, weights)
    parts, bands = _split(whole, match.snr, options, is_final) if brightness is None else (1, 1)
    rows, columns = (
        np.arange(count + 1) * size // count for count, size in zip((parts, bands), offsets.shape, strict=True)
    )
    for (part, times), (band, channels) in product(
        *(enumerate(map(slice, edges[:-1], edges[1:])) for edges in (rows, columns))
    ):
        if not (share := float(np.linalg.norm(gains := whole.gains[times, channels]))):
            continue
        gains, expected = gains / share, (brightness or match.snr) * share
        snr, slope = (float(np.vdot(each[times, channels], gains)) for each in (match.values, match.slopes))
        spread = (_FLICKER * expected) ** 2 * (share < 0.999)
        amplitude = expected + (snr - expected) * spread / (1 + spread)
        is_forced = bool(options.parts and options.bands)
        if is_forced:
            amplitude = max(amplitude, expected / 4)
        elif amplitude < _FAINTEST and brightness is None:
            continue
        shift, cube = slope / (amplitude * match.curvature), np.ascontiguousarray(whole.cube[times, channels])
        for _ in range(_ROUNDS if brightness is None and (snr > _BRIGHT or is_forced) else 0):
            snr, slope, curve = (
                float(np.vdot(each, gains))
                for each in matched(cube, offsets[times, channels] + shift, weights.harmonics)
            )
            shift += (step := slope / max(curve, 0.5 * amplitude * match.curvature))
            if abs(step) * amplitude * np.sqrt(match.sharpness) < _SETTLED:
                break
        middle = times.start + int(np.abs(whole.places[times] - whole.places[times] @ (gains**2).sum(axis=1)).argmin())
        frequency, spin = whole.frequency_of(times, channels), whole.parts.spins[middle]
        lag = aligned_fold.alignment.dm * float(np.diff(delays(np.array([whole.frequency, frequency])))[0])
        phase = aligned_fold.alignment.offsets[middle] + spin * lag + shift
        profile = np.einsum("pck,pc->k", aligned(cube, offsets[times, channels] + shift), gains)
        left = max(float(whole.trust @ np.abs(profile) ** 2 - snr**2), 0.0)
        error = (match.sharpness * _mismatch(whole, left)) ** 0.5 / (amplitude * match.curvature)
        flags = {
            "bw": f"{whole.header.bandwidth * gains.shape[1] / offsets.shape[1]:.6g}",
            "tobs": f"{whole.parts.lengths[times].sum():.6g}",
            "tmplt": template_name(aligned_fold.shape, options),
            "gof": f"{left / max(2 * int(np.count_nonzero(whole.trust)) - 2, 1):.3g}",
            "nbin": whole.header.bins, "nch": bands, "chan": band, "subint": part, "snr": f"{max(snr, 0.0):.3g}",
        } | ({} if brightness is None and whole.repeats == 1 else {LEANING: "y"})  # fmt: skip
        toa = _toa(whole, whole.parts.times[middle] + (phase - np.rint(phase)) / spin, frequency, error / spin, flags)
        found.append(Arrival(toa, whole.turns[middle] - np.rint(phase)))
    return found


def own_arrivals(fold_set: FoldSet, options: FoldOptions, is_final: bool) -> list[list[Arrival]]:
    """Return a list of TOAs for each fold, which is empty unless the fold gives them with no help from a solution.

    `is_final` says whether they are for the last fit or for the search, as in `arrivals`.
    """
    return [arrivals(each, options, is_final) if each.fixes_phase else [] for each in fold_set.aligned_folds]


def _response(fold_set: FoldSet, is_counted: Flags, brightness: Floats) -> float:
    """Return how much of a true shift the faint TOAs follow. A noisy template is sharper than the pulse it times."""
    measured = expected = 0.0
    for each, is_sure, level in zip(fold_set.aligned_folds, is_counted, brightness.tolist(), strict=True):
        if is_sure and each.template is not None and not each.is_detected:
            fold, weights = each.fold, filter_for(each.fold, each.template)
            curves = matched(fold.cube, each.alignment.everywhere(fold), weights.harmonics)[2]
            measured, expected = measured + level * np.vdot(curves, fold.gains), expected + level**2 * weights.sharpness
    return _OVERFIT * float(np.clip(measured / expected, 0.5, 1.0)) if expected else 1.0


def final_arrivals(
    fold_set: FoldSet, is_counted: Flags, options: FoldOptions, are_mostly_faint: bool = False
) -> list[list[Arrival]]:
    """Return a list of TOAs for each fold, for the last fit, once the folds have been aligned along a solution.

    A fold that does not fix the phase by itself gives TOAs only if `is_counted` [folds] says that its count is certain,
    and it is not too faint. With `are_mostly_faint`, every fold is taken to have a S/N of at least 1, wider errors are
    let through, and the faint TOAs are corrected for a noisy template.
    """
    brightness = likely_brightness(np.array([each.snr for each in fold_set.aligned_folds]))
    brightness = np.maximum(brightness, _LEAST_BRIGHTNESS) if are_mostly_faint else brightness
    response = _response(fold_set, is_counted, brightness) if are_mostly_faint else 1.0
    found = [
        arrivals(each, options, True, None if each.is_detected else response * level)
        if each.fixes_phase or (is_sure and level >= _LEAST_BRIGHTNESS)
        else []
        for each, is_sure, level in zip(fold_set.aligned_folds, is_counted, brightness.tolist(), strict=True)
    ]
    errors = [
        1e-6 * some[0].toa.error * each.fold.spin if some and not each.is_detected else 0.0
        for each, some in zip(fold_set.aligned_folds, found, strict=True)
    ]
    widest = max(_WIDEST_ERROR, float(np.quantile([each for each in errors if each] or 0, 0.9)) * are_mostly_faint)
    return [some if error <= widest else [] for some, error in zip(found, errors, strict=True)]


def template_name(shape: int, options: FoldOptions) -> str:
    """Return the file name of the template for this shape, as the flag -tmplt gives it. The user's is used if given."""
    return Path(options.template).name if options.template else f"template{f'-{shape + 1}' * bool(shape)}.bestprof"


def sample_toa(fold: Fold, part: int, frequency: float, shape: int, options: FoldOptions) -> Toa:
    """Return a part's moment of phase 0 as a TOA, so that a timing model can say where the pulse then was.

    `frequency` is in MHz. The TOA has a nominal error of 1 microsecond, and the flag -tmplt of this shape for any JUMP.
    """
    return _toa(fold, fold.parts.times[part], frequency, 1e-6, {"tmplt": template_name(shape, options)})


def spin_period(aligned_fold: AlignedFold) -> PeriodRow:
    """Return the spin period in seconds, as the telescope saw it in the middle of the fold.

    It comes from the pulse's drift, and has a derivative if at least three parts are live. If there is only one part to
    measure it by, or the fold is not detected, it is the folding period with an error of 0.
    """
    assert aligned_fold.template is not None
    fold, site = (
        aligned_fold.fold,
        None if aligned_fold.fold.header.site == BARYCENTRE else aligned_fold.fold.header.site,
    )
    row = PeriodRow(fold.mjd, 1 / fold.spin, 0.0, fold.header.label, 0, length=fold.length, site=site)
    if (order := min(int(np.count_nonzero(fold.gains.any(axis=1))) - 1, 2)) < 1 or not aligned_fold.is_detected:
        return row
    fitted = refine(fold, aligned_fold.alignment, aligned_fold.template, order)
    pulses = fold.turns - fitted.alignment.offsets
    period = fold.length / np.polyfit(fold.places, pulses, 1)[0]
    row = replace(row, period=float(period), error=float(fitted.errors[1] * period**2 / fold.length))
    if order < 2:
        return row
    scale = 2 * (period / fold.length) ** 2
    bend = np.polyfit(fold.places, pulses, 2)[0]
    return replace(row, derivative=float(-scale * bend), derivative_error=float(scale * fitted.errors[2]))
