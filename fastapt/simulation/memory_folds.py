"""A simulated pulsar's folds, made with no file and no PINT, and their TOAs as a Problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..faint.samples import PhaseSamples
from ..folds.arrivals import Arrival
from ..folds.fold import Fold, Header, Parts
from ..model.grouping import group_observations, renumber
from ..model.problem import Problem
from ..model.site_track import SiteTrack
from ..model.spins import with_spin
from ..support.constants import DAY
from ..support.options.recipe import Recipe
from .folds import SECONDS, draw_brightness
from .memory import problem_of
from .plain import Pulsar

_PARTS = 4  # the fewest that show a drift and a bend, so that a population is quick
_DRIFT = 0.1  # turns across a fold, rms: about what a rough par leaves


@dataclass(frozen=True)
class MemoryFolds:
    """A simulated pulsar's folds, the problem of their samples, and [samples] the true phase in turns at each sample.

    A sample is a moment at which a fold's phase is 0.
    """

    samples: PhaseSamples  # one for each part
    pulses: Floats  # the true phase at each sample

    def problem_of(self, found: Sequence[Sequence[Arrival]], factor: int = 1) -> tuple[Problem, Floats]:
        """Return the `Problem` of the TOAs that were `found` in each fold, and [TOAs] their true phases in turns.

        The problem's spin is `factor` times that of the folds. The phases are at the folds' own spin.
        """
        samples, whole, rows = self.samples, self.samples.problem, []
        for fold, places, some in zip(samples.folds, samples.places, found, strict=True):
            for toa, _ in some:
                since = (toa.day - fold.parts.day + float(f"0.{toa.fraction}")) * DAY - fold.parts.times
                rows.append(
                    (places[part := np.abs(since).argmin()], since[part] * fold.spin, 1e-6 * toa.error * fold.spin)
                )
        listed, turns, errors = np.array(rows).T
        places = listed.astype(np.int64)
        table = np.ascontiguousarray(whole.timing.table[:, places])
        table[at.FRACTION] += turns
        table[at.TIME] += turns / whole.spin
        problem = replace(
            whole,
            timing=whole.timing._replace(table=table),
            errors=errors,
            observation=renumber(whole.observation[places]),
            **{
                name: getattr(whole, name)[places]
                for name in ("pulses", "mjds", "frequencies", "band", "hints", "known")
            },
        )
        return problem if factor == 1 else with_spin(problem, factor * problem.spin), self.pulses[places] + turns


def folds_of(pulsar: Pulsar, track: SiteTrack, recipe: Recipe, rng: np.random.Generator) -> MemoryFolds:
    """Draw a fold for each of the pulsar's observations, with four parts and one channel.

    Each is folded near the true period, from any phase. `track` is the site's motion.
    """
    firsts = np.flatnonzero(np.diff(group_observations(pulsar.mjds), prepend=-1))
    count, places, spin = firsts.size, (np.arange(_PARTS) + 0.5) / _PARTS, pulsar.truth["F0"]
    (profile, snrs), lengths = draw_brightness(recipe, count, rng), rng.uniform(*SECONDS, count)
    late = rng.uniform(-0.5, 0.5, (count, 1)) + rng.normal(0, _DRIFT, (count, 1)) * (places - 0.5)
    mjds, noise = (
        pulsar.mjds[firsts, None] + np.outer(lengths, places) / DAY,
        pulsar.noise[firsts, None] * bool(recipe.red_noise or recipe.troubles),
    )
    frequencies = pulsar.frequencies[firsts].repeat(_PARTS)
    at_samples = replace(
        pulsar, mjds=mjds.ravel(), frequencies=frequencies, noise=(late + noise).ravel(), periods=None, bad=None
    )
    problem, counts = problem_of(at_samples, track)
    pulses = (problem.pulses + counts).reshape(count, _PARTS)
    cubes = snrs[:, None, None] * profile * np.exp(2j * np.pi * late[:, :, None] * np.arange(1, profile.size + 1))
    cubes = cubes / np.sqrt(_PARTS) + rng.standard_normal((*cubes.shape, 2)) @ np.array([1, 1j])
    folds = []
    for place, (cube, numbers, start) in enumerate(zip(cubes, pulses, mjds[:, 0].tolist(), strict=True)):
        header = Header(f"fold{place}", "", recipe.tzrsite, "", "", pulsar.rough["DM"], 2 * profile.size + 2, 0.0)
        times = start % 1 * DAY + (numbers - numbers[0]) / spin
        parts = Parts(int(start), times, np.full(_PARTS, spin), np.full(_PARTS, lengths[place] / _PARTS))
        gains, band = np.full((_PARTS, 1), _PARTS**-0.5), frequencies[[_PARTS * place]]
        folds.append(Fold(header, parts, band, cube[:, None].astype(np.complex64), gains, np.ones(profile.size)))
    samples = PhaseSamples(
        folds, [np.arange(_PARTS)] * count, list(np.arange(pulses.size).reshape(pulses.shape)), problem
    )
    return MemoryFolds(samples, (pulses + late).ravel())
