"""Whole observations are half a turn off, because the template locked on to an interpulse."""

from dataclasses import dataclass
from math import comb, log

import numpy as np

from fastapt_kernels.integer.best_counts import best_counts
from fastapt_kernels.jit import Flags

from ..hypothesis import Hypothesis, Terms
from ..ledger import Claim
from ..linearisation import Linearisation
from ..search import BEAM_WIDTH, Search
from .bad_points import BadPoints
from .noise import noise_models, with_each_noise

_WEIGHT = 0.01  # that any are. Every share up to a half is then as likely as another
_PATTERNS = 6
_WORTH_WEIGHING = 14.0  # of log evidence behind the best so far


def log_flip_prior(flipped: int, observations: int) -> float:
    return log(_WEIGHT * 2 / observations) - log(comb(observations, flipped)) if flipped else 0.0


@dataclass(frozen=True)
class HalfTurns:
    identity: tuple[int, ...]  # the observations

    def terms(self, linearisation: Linearisation) -> Terms:
        log_prior = log_flip_prior(len(self.identity), int(linearisation.observation[-1]) + 1)
        return Terms(log_prior, shifts=np.where(np.isin(linearisation.observation, self.identity), 0.5, 0.0))


def flipped_toas(hypothesis: Hypothesis) -> Flags | None:
    fault = hypothesis.fault(HalfTurns)
    return np.isin(hypothesis.linearisation.problem.observation, fault.identity) if fault else None


def _patterns(search: Search, hypothesis: Hypothesis) -> list[tuple[HalfTurns, Claim]]:
    """Count in half turns, which is a search like any other, and see which observations come out odd."""
    linearisation, form = hypothesis.linearisation, hypothesis.form()
    doubled = form.points._replace(phases=2 * form.points.phases, columns=2 * form.points.columns)
    log_prior, observation = linearisation.log_base + form.log_prior + log(_WEIGHT), linearisation.observation
    log_floor = max(search.ledger.log_best, search.ledger.log_incoherent) - _WORTH_WEIGHING - log_prior
    halves, log_evidence, *_ = best_counts(
        doubled, form.offsets, 4 * form.variances, 2 * form.columns, form.state, linearisation.prior.ladder,
        np.empty((0, observation.size)), log_floor, 4 * BEAM_WIDTH, _PATTERNS,
    )  # fmt: skip
    patterns = []
    for row in np.argsort(-log_evidence)[:_PATTERNS]:
        for parity in (0, 1):
            odd = 2 * np.bincount(observation, (halves[row] + parity) % 2) > np.bincount(observation)
            if log_evidence[row] > log_floor and 0 < 2 * odd.sum() + odd[0] * 0.5 <= odd.size:
                counts = np.ceil((halves[row] + parity) / 2 - parity)[linearisation.clusters.label] + linearisation.fold
                patterns.append((HalfTurns(tuple(np.flatnonzero(odd).tolist())), Claim(counts, linearisation.kept)))
    return patterns


def may_explain_residuals(search: Search) -> bool:
    unexplained = not search.is_coherent() or bool(search.ledger.best.hypothesis.faults)
    return unexplained and not search.is_plain() and not search.options.keep_all and not search.problem.known.all()


def propose(search: Search) -> None:
    before = search.ledger.log_best
    for linearisation in search.leading_linearisations()[:2]:
        noises = noise_models(linearisation)[:3:2] + [search.ledger.best.hypothesis.noise] * search.is_coherent()
        for noise in dict.fromkeys(noises):
            search.check_time()
            hypothesis = Hypothesis(linearisation, noise)
            for fault, claim in _patterns(search, hypothesis):
                search.weigh(hypothesis.with_fault(HalfTurns, fault), claim)
    if search.ledger.log_best > before:
        search.relinearise()
        best = search.ledger.best
        with_each_noise(search, best.hypothesis.with_fault(BadPoints, None), best.claim)
