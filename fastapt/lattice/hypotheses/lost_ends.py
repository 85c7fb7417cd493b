"""A break, beyond which nothing connects: a glitch too near an end of the data to show what it is."""

from dataclasses import dataclass
from math import log
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.ends import densities_in_turn, frequency_errors, log_break_priors, log_gains_by_break
from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ...core.problem import Problem
from ..hypothesis import AS_STATED, Hypothesis, Terms
from ..ledger import Entry
from ..linearisation import Linearisation
from ..search import Search
from .bad_points import BadPoints, log_bad_prior
from .glitches import WEIGHTS, glitch_rate, glitches_of
from .half_turns import HalfTurns, log_flip_prior

_COMMON = 1e-5  # dF/F, up to which the ladder of glitches is about flat
_LOG_NEARBY = log(0.03)  # a span is only a candidate, so it is held to odds of about 300 at its broken ends
_VISIBLE = 2.5  # sigmas of one observation's spin frequency
_NEGLIGIBLE = 26.0  # of log evidence behind the count


def log_break_prior(problem: Problem, spin_down: float, days: Floats, visible: Floats) -> Floats:
    """For the gap before each of `days`. Glitches above `visible` Hz would have shown."""
    return log_break_priors(
        2 * WEIGHTS[0] * glitch_rate(problem.spin, spin_down), _COMMON * problem.spin, days, visible
    )


@dataclass(frozen=True)
class LostEnd:
    identity: tuple[int, bool]  # the first observation after the break, and whether it is the later ones that are lost
    log_prior: float

    def terms(self, linearisation: Linearisation) -> Terms:
        gap, later = self.identity
        lost = BadPoints(tuple(np.flatnonzero((linearisation.problem.observation >= gap) == later).tolist()))
        return lost.terms(linearisation)._replace(log_prior=self.log_prior)


class LostStart(LostEnd):
    """A kind of its own, so that a hypothesis can have both."""


class Doubt(NamedTuple):
    """The evidence that a count holds only up to a break, and the TOAs beyond it."""

    log_evidence: float
    toas: slice


def _surcharges(hypothesis: Hypothesis, search: Search) -> Floats:
    """The log prior that each point's being bad, flipped, or beyond a glitch or a break, costs: in both directions."""
    linearisation = hypothesis.linearisation
    costs = np.zeros((2, linearisation.state.size))
    if (fault := hypothesis.fault(BadPoints)) and (bad := fault.among(linearisation)).any():
        places = np.flatnonzero(bad)
        steps = np.diff([log_bad_prior(count, bad.size) for count in range(places.size + 1)])
        steps *= fault.terms(linearisation).log_prior / steps.sum()
        costs[0, places], costs[1, places] = steps[::-1], steps  # the outermost is the last to be added
    if flips := hypothesis.fault(HalfTurns):
        places, observations = (
            np.searchsorted(linearisation.observation, flips.identity),
            linearisation.observation[-1] + 1,
        )
        steps = np.diff([log_flip_prior(count, int(observations)) for count in range(places.size + 1)])
        costs[:, places] += steps[::-1], steps
    breaks = [(each.identity[0], each.log_prior) for each in hypothesis.faults if isinstance(each, LostEnd)]
    for gap, log_prior in breaks + [(each.gap, each.log_prior(search.problem)) for each in glitches_of(hypothesis)]:
        first = np.searchsorted(linearisation.observation, gap)
        costs[0, first - 1] += log_prior
        costs[1, first] += log_prior
    return costs


def _log_evidences(search: Search, entry: Entry) -> Floats:
    """Of a break before each point, with the earlier points lost and with the later ones."""
    hypothesis, linearisation, form = entry.hypothesis, entry.weighing.linearisation, entry.hypothesis.form()
    terms = densities_in_turn(
        form.points, form.offsets, form.variances, form.columns, form.state, linearisation.prior.ladder.chain[0],
        entry.weighing.counts[entry.row : entry.row + 1],
    )  # fmt: skip
    if hypothesis.faults or linearisation.changes.members:
        terms += _surcharges(hypothesis, search)
    prior, days = linearisation.prior, linearisation.mjds
    spin_down = search.problem.timing.reference[at.F1] + prior.centre[at.F1] + entry.weighing.means[entry.row, -1]
    problem, efac = search.problem, linearisation.efac
    visible = (
        _VISIBLE * efac * frequency_errors(problem.mjds, problem.errors, problem.observation)[linearisation.observation]
    )
    log_priors = log_break_prior(problem, spin_down, days, visible)
    gains = log_gains_by_break(terms, linearisation.observation, days, log_priors)
    for row, end in enumerate((0, -1)):
        if search.options.broken_ends[row]:  # the break that is known to lie beyond may as well lie in any gap nearby
            gaps = np.diff(days)
            gains[row, 1:] += np.log(np.minimum(gaps / max(gaps[end], 1.0), 1.0) + 1e-9) - log_priors[1:] + _LOG_NEARBY
    for gap in {*search.surveyed_gaps, *(glitch.gap for glitch in glitches_of(hypothesis))}:
        gains[:, np.searchsorted(linearisation.observation, gap)] = -np.inf  # its glitches are in the ledger
    return gains + entry.log_evidence


def doubts(search: Search, entry: Entry) -> list[Doubt]:
    """The rivals of a count that agree with it up to a break. They need no search: see docs/glitches.md."""
    evidence = _log_evidences(search, entry)
    if entry.hypothesis.noise is not AS_STATED:  # it may be just the lost end that needs the noise
        plain = search.weigh(entry.hypothesis.with_noise(AS_STATED), entry.claim, again=True)
        for row in np.flatnonzero(plain.supports(entry.claim))[:1].tolist():
            evidence = np.logaddexp(evidence, _log_evidences(search, Entry(plain, row)))
    firsts = entry.weighing.linearisation.clusters.firsts
    if (known := search.problem.known.nonzero()[0]).size:
        evidence[0, firsts > known[0]] = evidence[1, firsts <= known[-1]] = -np.inf
    laters, points = (evidence > entry.log_evidence - _NEGLIGIBLE).nonzero()
    return [
        Doubt(value, slice(first, None) if later else slice(first))
        for value, later, first in zip(
            evidence[laters, points].tolist(), laters.tolist(), firsts[points].tolist(), strict=True
        )
    ]
