"""A simulated pulsar as the folds that a fold set of observing would give: .pfd files and PSRFITS archives."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.profiles.harmonics import Complex

from ..bridge.arrivals import model_phases
from ..bridge.prepare import load_model
from ..bridge.session import Environment
from ..folds.fold import Header, delays
from ..folds.formats.writing import PlainFold, pfd_bytes, psrfits_bytes
from ..folds.matching import gaussian
from ..folds.templates import as_bins, turned
from ..model.grouping import group_observations
from ..reading import Toa
from ..reading.par_lines import Par
from ..support.options.recipe import Recipe
from .irregularities import log_uniform
from .plain import Pulsar

_PARTS, _CHANNELS, _BINS, _BANDWIDTH = 16, 4, 64, 0.25  # the last as a share of the frequency
SECONDS = (500.0, 1500.0)  # the length of an observation, as is usual in a survey's follow-up
_FLICKER = 0.3  # the rms of the logarithm of an observation's S/N
_DISCOVERY = 10.0  # the least S/N of the first fold, which is how the pulsar was found
_DRIFT = 0.3  # turns by which a binary's folds drift, since each is folded at a period that a search gave


class Emission(NamedTuple):
    """A simulated pulsar's profile, as its harmonics from the first, and [folds] its S/N in each fold."""

    profile: Complex  # of unit norm, with its main peak at phase 0
    snrs: Floats


def draw_brightness(recipe: Recipe, count: int, rng: np.random.Generator) -> Emission:
    """Draw a profile of one or two Gaussian components, and its S/N in each of `count` folds.

    The S/N is log-normal about `recipe.snr`, and at least 10 in the first fold, which is the discovery. With
    `recipe.incoherent`, there is no pulsar after the first fold.
    """
    profile = np.zeros((_BINS - 1) // 2, complex)
    for place in range(rng.integers(1, 3)):
        width, height, phase = log_uniform(rng, 0.015, 0.05), rng.uniform(0.3, 0.7), rng.uniform(0.04, 0.15)
        component = gaussian(width, profile.size) * width
        profile[: component.size] += turned(component, -phase) * height if place else component
    snrs = recipe.snr * np.exp(_FLICKER * rng.standard_normal(count)) * (not recipe.incoherent)
    snrs[0] = max(snrs[0], _DISCOVERY)
    return Emission(profile / np.linalg.norm(profile), snrs)


def _phases(
    par: Par, starts: Floats, seconds: Floats, frequencies: Floats, site: str, clock_dir: str | None
) -> np.ndarray:
    """Return [folds, times] a par's phase in turns, at `seconds` [folds, times] after each fold's starting MJD."""
    toas = [
        Toa("fold", frequency, int(start), f"{start % 1:.16f}"[2:], 1.0, site).shifted(each)
        for start, row, frequency in zip(starts.tolist(), seconds.tolist(), frequencies.tolist(), strict=True)
        for each in row
    ]
    environment = Environment.choose(None, clock_dir, par.entries["EPHEM"].value, par.entries["CLOCK"].value)
    return model_phases(load_model(par)[0], toas, environment).reshape(seconds.shape)


def fold_files(
    name: str, pulsar: Pulsar, pars: tuple[Par, Par], recipe: Recipe, rng: np.random.Generator, clock_dir: str | None
) -> dict[str, bytes]:
    """Return the bytes of one fold for each observation, by file name. All are .pfd, or all PSRFITS, at random.

    `pars` are the true model, which places the pulses, and the rough one, which the folds are made with. With
    `recipe.withhold_orbit`, each is folded near its true apparent period instead, as a search would fold it.
    """
    firsts = np.flatnonzero(np.diff(group_observations(pulsar.mjds), prepend=-1))
    starts, centres = np.round(pulsar.mjds[firsts] * 2**20) / 2**20, pulsar.frequencies[firsts]
    lengths, nodes = rng.uniform(*SECONDS, firsts.size), np.linspace(0.0, 1.0, 4)
    true, rough = (_phases(par, starts, np.outer(lengths, nodes), centres, recipe.tzrsite, clock_dir) for par in pars)
    brightness, files, is_pfd = draw_brightness(recipe, firsts.size, rng), dict[str, bytes](), rng.random() < 0.5
    places, position = (np.arange(_PARTS) + 0.5) / _PARTS, (pars[1].entries["RAJ"].value, pars[1].entries["DECJ"].value)
    for place, (start, length, centre) in enumerate(
        zip(starts.tolist(), lengths.tolist(), centres.tolist(), strict=True)
    ):
        guide = true[place] if recipe.withhold_orbit else rough[place] / pulsar.harmonic
        bend, slope, _ = np.polyfit(nodes, np.asarray(guide - guide[0], float), 2)
        slope += rng.normal(0, _DRIFT) * recipe.withhold_orbit
        folded = np.polynomial.Polynomial([0.0, slope, bend * bool(pulsar.binary)]) * pulsar.harmonic
        turns = np.asarray(true[place] - np.rint(true[place, 0]), float) - folded(nodes) / pulsar.harmonic
        frequencies = centre * (1 + _BANDWIDTH * ((np.arange(_CHANNELS) + 0.5) / _CHANNELS - 0.5))
        lags = pulsar.truth["DM"] * (delays(frequencies) - delays(np.array([centre]))) * slope / length
        late = -np.polyval(np.polyfit(nodes, turns, 3), places)[:, None] + lags
        late += pulsar.noise[firsts[place]] * bool(recipe.red_noise or recipe.troubles)
        cube = _cube(brightness.profile * brightness.snrs[place], late, pulsar.harmonic, rng)
        header = Header(
            "", name, recipe.tzrsite, "SIM", f"{centre:.0f}", pulsar.rough["DM"], _BINS, _BANDWIDTH * centre, position
        )
        spins = float(folded.coef[1] / length), float(folded.deriv(2)(0.0) / length**2)
        fold = PlainFold(header, start, length, spins, frequencies, cube)
        stem = f"{name}_{int(start)}_{place:02d}"
        files |= {f"{stem}.pfd": pfd_bytes(fold)} if is_pfd else {f"{stem}.ar": psrfits_bytes(fold)}
    return files


def _cube(profile: Complex, late: Floats, harmonic: float, rng: np.random.Generator) -> Floats:
    """Return [parts, channels, bins] the profile, `late` [parts, channels] turns late, with noise of 1 in each bin.

    `harmonic` is the folding's spin over the true one. A fold at a lower harmonic holds several pulses.
    """
    ratio = Fraction(harmonic).limit_denominator(4)
    spread = np.zeros(profile.size * ratio.denominator, complex)
    spread[ratio.denominator - 1 :: ratio.denominator] = profile / np.sqrt(late.size * _BINS / 2)
    spread = spread[ratio.numerator - 1 :: ratio.numerator]
    pulses = [as_bins(turned(spread, -each * harmonic), _BINS) for each in late.ravel().tolist()]
    return np.reshape(pulses, (*late.shape, _BINS)) + rng.standard_normal((*late.shape, _BINS))
