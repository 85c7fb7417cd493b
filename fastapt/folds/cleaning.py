"""Interference, as noise: whatever the pulse does not explain lowers the weight of its profile or its harmonic."""

from dataclasses import replace

import numpy as np

from fastapt_kernels.jit import Flags, Floats
from fastapt_kernels.profiles.harmonics import Cube, aligned

from .fold import Fold

TONE = "a tone"
_RARE = 5.0  # sigmas of excess power. With the term for the tail, noise passes it in about 1 profile in 50,000
_UNDISPERSED = 1.5  # times the power that a harmonic has once it is dedispersed
_FEWEST_PROFILES = 6  # from which their scatter shows the noise
_FEWEST_PULSES = 3  # loud parts. Any two line up at some drift
_OWN_SHAPE = 0.2  # the share by which a bright pulse may differ from its template, in phase or shape, and be no burst
_LOUD_TONE = 6.0  # times the power that the other harmonics predict: more than a change of shape gives
_WEAK, _FEWEST_WEAK = 0.1, 4  # of the noise, that such a difference may add to a harmonic; and how many must be so
_RED = 4  # harmonics that a wandering baseline may spoil. Judged: its power falls steeply
_REPORTED = 2.0  # times the usual variance, from which cleaning is worth a mention in the table


def scaled(cube: Cube, factors: Floats) -> Cube:
    """Return [parts, channels, harmonics] with each profile times its [parts, channels] factor, in single precision."""
    return np.asarray(cube * factors[:, :, None].astype(np.float32), np.complex64)


def _powers(values: np.ndarray) -> Floats:
    return np.asarray((values.real**2 + values.imag**2) / 2, float)


def _bar(samples: np.ndarray | int) -> Floats:
    """Return the mean power of so many harmonics that noise seldom passes. That of noise is 1 on average."""
    return np.asarray(1 + _RARE / np.sqrt(samples) + (_RARE + 1) / np.asarray(samples))


def loudness(cube: np.ndarray, live: Flags) -> Floats:
    """Return [parts, channels] each profile's variance over the usual, or 1 where it does not stand out.

    `cube` is [parts, channels, harmonics]. The power is averaged over the first 1, 3, 7, ... harmonics, for bursts of
    different widths, and the greatest excess counts. The usual power is the median over the profiles that `live` flags,
    and at least that of the noise.
    """
    widths = 2 ** np.arange(1, int(np.log2(cube.shape[2] + 1)) + 1) - 1
    powers = np.cumsum(_powers(cube[:, :, : widths[-1]]), axis=2)[:, :, widths - 1] / widths
    powers /= np.maximum(np.median(powers[live], axis=0), 1.0)
    return np.where(powers > _bar(widths), powers, 1.0).max(axis=2)


def _across_channels(cube: np.ndarray, gains: Floats) -> np.ndarray:
    norms = np.linalg.norm(gains, axis=1)
    return np.einsum("pck,pc->pk", cube, gains / (norms + (norms == 0))[:, None])


def _bursts(leftovers: np.ndarray, gains: Floats) -> Floats:
    """Return the loudness of each profile, or that of its whole part with no dedispersion if that is more."""
    whole = loudness(_across_channels(leftovers, gains)[:, None], gains.sum(axis=1, keepdims=True) > 0)
    return np.maximum(loudness(leftovers, gains > 0), whole)


def _quietened(fold: Fold, loud: Floats, variances: Floats, level: float = 1.0) -> Fold:
    """Return the fold with its loud profiles and harmonics turned down, and with that noted in `cleaned`.

    `loud` is [parts, channels] the excess variance of each profile, and `variances` is [harmonics] that of each
    harmonic, in units of `level`.
    """
    gains, bursts = fold.gains / np.sqrt(loud), np.count_nonzero((loud > _REPORTED).any(axis=1))
    tones = np.count_nonzero(variances > _REPORTED)
    said = [fold.cleaned, *[f"bursts in {bursts} of {len(loud)} parts"] * bool(bursts), *[TONE] * bool(tones)]
    cube = scaled(fold.cube, (level * loud) ** -0.5)
    trust, cleaned = fold.trust / variances, ", ".join(filter(None, said))
    return replace(fold, cube=cube, gains=gains / np.linalg.norm(gains), trust=trust, cleaned=cleaned)


def _red_noise(parts: np.ndarray) -> Floats:
    """Return the variance of each harmonic of [parts, harmonics], where a wandering baseline has raised the first few.

    A pulse changes little from one part to the next, so what does not carry over is noise.
    """
    noise = _powers(parts).mean(axis=0) - np.abs(np.mean(parts[1:] * parts[:-1].conj(), axis=0)) / 2
    noise /= max(float(np.median(noise[_RED : 3 * _RED] if noise.size > _RED else noise)), 1.0)
    return np.where((np.arange(noise.size) < _RED) & (noise > _bar(len(parts))), noise, 1.0)


def cleaned_blind(fold: Fold, dm: float) -> Fold:
    """Return the fold with bursts and tones turned down, as far as that can be done before the pulse is found.

    A tone is a harmonic with clearly more power at a DM of 0 than at `dm`. In a fold of one channel, the harmonics that
    a wandering baseline has raised are turned down too.
    """
    loud = _bursts(fold.cube, fold.gains)
    cube, gains = scaled(fold.cube, loud**-0.5), fold.gains / np.sqrt(loud)
    live = gains.any(axis=1)
    flat, swept = (
        _powers(_across_channels(each, gains))[live].mean(axis=0) for each in (cube, aligned(cube, dm * fold.sweep))
    )
    is_tone = (flat > _bar(int(live.sum()))) & (flat - 1 > _UNDISPERSED * (swept - 1))
    variances = np.where(is_tone, flat, 1.0)
    if fold.frequencies.size == 1 and np.count_nonzero(live) >= _FEWEST_PROFILES:
        variances = np.maximum(variances, _red_noise(cube[live, 0]))
    return _quietened(fold, loud, variances)


def levelled(raw: Fold, blind: Fold) -> Fold | None:
    """Return a version of a fold in which to seek a pulsar that is seldom on, or None if under three parts are loud.

    `blind` is `cleaned_blind` of `raw`. In the result, the loud profiles are still turned down, but have their full
    weight.
    """
    is_loud = blind.gains < 0.5 * raw.gains
    if np.count_nonzero(is_loud.any(axis=1)) < _FEWEST_PULSES:
        return None
    return replace(
        blind, cube=scaled(blind.cube, np.where(is_loud, 2.0, 1.0)), gains=raw.gains
    )  # a S/N of about 7 in each part


def without_a_steady_tone(fold: Fold, profile: np.ndarray, template: np.ndarray) -> Fold:
    """Return the fold with almost no trust in its loudest harmonic if that is a tone, and otherwise the same object.

    A tone near a harmonic of the spin lines up like a pulse, but has far more of its power in that one harmonic than
    the template has. `profile` is [harmonics] the sum of the fold along its alignment.
    """
    powers, usual = fold.trust * _powers(profile), np.pad(_powers(template), (0, profile.size))
    loudest = int(powers.argmax())
    others = max(float(np.sum(powers[: template.size] - 1)) - powers[loudest] * (loudest < template.size), 10.0)
    expected = 1 + others * usual[loudest] / max(usual.sum() - usual[loudest], 1e-30)
    if powers[loudest] < max(_LOUD_TONE * expected, float(_bar(1)) * 3):
        return fold
    return replace(fold, trust=np.where(np.arange(powers.size) == loudest, 0.01 / powers[loudest], fold.trust))


def without_profile(fold: Fold, offsets: Floats, profile: np.ndarray) -> Fold:
    """Return the fold less a steady periodic signal.

    `profile` is [harmonics] the signal's summed profile, and `offsets` is [parts, channels] its phase in turns.
    """
    signal = aligned((fold.gains[:, :, None] * profile).astype(np.complex64), -offsets)
    return replace(
        fold, cube=fold.cube - signal, cleaned=", ".join(filter(None, [fold.cleaned, "periodic interference"]))
    )


def _unshared(leftovers: np.ndarray, offsets: Floats, gains: Floats) -> Floats:
    """Return the variance of each harmonic. What every profile shares is a fault of the pulse's shape, and no noise."""
    leftovers = aligned(leftovers.astype(np.complex64), offsets)
    leftovers -= (gains[:, :, None] * np.einsum("pck,pc->k", leftovers, gains) / (gains**2).sum()).astype(np.complex64)
    return np.asarray(_powers(leftovers)[gains > 0].sum(axis=0) / (np.count_nonzero(gains) - 1))


def _noise_level(variances: Floats, own_shape: Floats, count: int) -> float:
    """Return the true variance of the noise, from the harmonics to which a change of the pulse's shape adds little.

    The lower half is best, since the noise was first measured above it, and neighbouring bins may be correlated.
    """
    weak = np.flatnonzero((own_shape < _WEAK) & (variances > 0))
    if weak.size < _FEWEST_WEAK:
        return 1.0
    weak = weak[: max(np.count_nonzero(2 * weak < variances.size), _FEWEST_WEAK)]
    level = float(np.median(variances[weak]))
    return level if abs(level - 1) * np.sqrt(count * weak.size) > _RARE else 1.0


def cleaned_around(fold: Fold, offsets: Floats, profile: np.ndarray) -> Fold:
    """Return the fold with bursts and tones turned down, as judged by what is left once a known pulse is taken out.

    `profile` is [harmonics] the pulse's shape, and `offsets` is [parts, channels] its phase in turns. It may have any
    brightness in each profile. The level of the noise is corrected too. A fold with fewer than six live profiles is
    returned as it is.
    """
    if (count := int(np.count_nonzero(fold.gains))) < _FEWEST_PROFILES:
        return fold
    profile = profile * (fold.trust > 0)
    pulses = aligned(np.broadcast_to(profile, fold.cube.shape).astype(np.complex64), -offsets)
    brightness = np.einsum("pck,pck->pc", fold.cube, pulses.conj()).real / max(np.vdot(profile, profile).real, 1e-30)
    pulses *= np.maximum(brightness, 0.0)[:, :, None].astype(np.float32)
    own_shape, leftovers = _OWN_SHAPE**2 * _powers(pulses), fold.cube - pulses
    # A bright pulse is forgiven much before it is taken for interference. That must not make the noise seem less.
    forgiven = leftovers / np.sqrt(1 + own_shape + own_shape.mean(axis=2, keepdims=True))
    loud = _bursts(forgiven, fold.gains)
    gains, quiet = fold.gains / np.sqrt(loud), loud[:, :, None] ** -0.5
    level = _noise_level(_unshared(leftovers * quiet, offsets, gains), own_shape[gains > 0].mean(axis=0), count)
    variances = _unshared(forgiven * quiet, offsets, gains) / level
    return _quietened(fold, loud, np.where(variances > _bar(count), variances, 1.0), level)
