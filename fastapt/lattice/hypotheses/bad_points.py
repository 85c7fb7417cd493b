"""Some points are at random phases: interference, a wrong time stamp, or a TOA of noise."""

from dataclasses import dataclass
from functools import lru_cache
from math import comb, log

import numpy as np

from fastapt_kernels.integer.consensus import find_bad_points
from fastapt_kernels.integer.gaussian_system import LEFT_OUT, SOUGHT
from fastapt_kernels.jit import Flags, Floats

from ..hypothesis import AS_STATED, Hypothesis, Terms
from ..ledger import Weighing
from ..linearisation import Linearisation
from ..search import LOG_CONVINCING, Search
from .noise import noise_models, with_each_noise
from .red_noise import RedNoise

_SUBSETS = 64  # random ones, tried for a consensus
_MOST_FOR_PAIRS = 20  # observations
_MOST_FOR_CONSENSUS = 400  # points. The bad ones among more are found by following the count through them
_PROPOSALS = 4
_AGREEING_POINT = 8.0  # the log score that a further point of one bad observation should not have lost
_MOST_ONE_BY_ONE = 50  # observations
_AMPLE = 26.0  # of log evidence over incoherence: with more, no one observation decides the count


def log_bad_prior(bad: int, points: int) -> float:
    """The prior that just these `bad` points are at random phases. One data set in twelve has some."""
    return 0.0 if bad == 0 else log(0.04) + (bad - 1) * log(0.5) - log(comb(points, bad))


@dataclass(frozen=True)
class BadPoints:
    identity: tuple[int, ...]  # their TOAs

    def among(self, linearisation: Linearisation) -> Flags:
        toas = np.zeros(linearisation.kept.size, bool)
        toas[list(self.identity)] = True
        return toas[linearisation.clusters.firsts] & (linearisation.state != LEFT_OUT)

    def terms(self, linearisation: Linearisation) -> Terms:
        """A bad observation of several points is one fault, and its points still agree: it gets a free offset."""
        bad = self.among(linearisation)
        if not linearisation.shares_observations:
            return Terms(log_bad_prior(int(np.count_nonzero(bad)), bad.size), left_out=bad)
        observation, live = linearisation.observation, linearisation.state != LEFT_OUT
        lost, members = np.bincount(observation, bad), np.bincount(observation, live)
        whole = ((observation == np.flatnonzero((lost == members) & (lost > 1))[:, None]) & live).astype(float)
        freed = whole.any(axis=0)
        log_prior = log_bad_prior(len(whole), lost.size) + log_bad_prior(int(np.count_nonzero(bad & ~freed)), bad.size)
        return Terms(log_prior, offsets=whole, left_out=bad & ~freed, uncounted=freed)


def bad_points_of(hypothesis: Hypothesis) -> Flags:
    fault = hypothesis.fault(BadPoints)
    return fault.among(hypothesis.linearisation) if fault else np.zeros(hypothesis.linearisation.state.size, bool)


def with_bad_points(hypothesis: Hypothesis, bad: Flags) -> Hypothesis:
    """The hypothesis with these points bad, in place of any others."""
    toas = tuple(bad[hypothesis.linearisation.clusters.label].nonzero()[0].tolist())
    return hypothesis.with_fault(BadPoints, BadPoints(toas) if toas else None)


@lru_cache(maxsize=32)
def _orders(observations: int, thorough: bool) -> list[tuple[Floats, int]]:
    """Orders to take the observations in, and how many to hold back, with 0 for as many as can be."""
    many = observations > _MOST_FOR_PAIRS
    random = np.random.default_rng(0).random((_SUBSETS * (4 if thorough and many else 1), observations))
    if not thorough or many:
        return [(random, 0)]
    # So few observations can spare only two, and random subsets would seldom miss both bad ones.
    first, second = np.triu_indices(observations, 1)
    pairs = np.tile(np.arange(observations) / observations, (first.size, 1))
    pairs[np.arange(first.size), first] = pairs[np.arange(first.size), second] = 2.0
    return [(random, 0), (pairs + 1e-3 * np.arange(observations), 2)]


def _consensus(hypothesis: Hypothesis, draws: Floats, spare: int) -> tuple[Floats, Flags]:
    """For each order, the log evidence of connecting its first observations, and the points that then miss."""
    linearisation, form = hypothesis.linearisation, hypothesis.form()
    count, shared = form.state.size, linearisation.shares_observations
    if shared:
        masks = linearisation.observation_masks
        draws, spare = draws @ masks + 1e-9 * np.arange(count), spare * round(count / len(masks))
    scores, bad = find_bad_points(
        form.points, form.variances, form.columns, form.state, linearisation.prior.ladder,
        draws, max(count // 5, 1), spare,
    )  # fmt: skip
    if shared:
        bad |= (2 * bad @ masks.T > masks.sum(axis=1)) @ masks > 0
        scores += _AGREEING_POINT * (bad.sum(axis=1) - (bad @ masks.T > 0).sum(axis=1))
    return scores + linearisation.log_base + form.log_prior, bad


def _suspects(weighing: Weighing, log_best: float, thorough: bool) -> list[Flags]:
    """The choices of bad points that could make this hypothesis rival the best evidence so far."""
    linearisation, choices = weighing.linearisation, dict[bytes, Flags]()
    sought = linearisation.state == SOUGHT
    if weighing.log_expected < 4 or not sought.any() or sought.size > _MOST_FOR_CONSENSUS:
        return []
    orders = _orders(linearisation.observation[-1] + 1, thorough)
    outcomes = [_consensus(weighing.hypothesis, *order) for order in orders]
    scores, bad = (np.concatenate(part) for part in zip(*outcomes, strict=True))
    for row in np.argsort(-scores)[: 8 * _PROPOSALS]:
        if scores[row] > log_best - 12 and bad[row].any() and len(choices) < _PROPOSALS:
            choices.setdefault(bad[row].tobytes(), bad[row] & sought)
    return list(choices.values())


def _stated_errors_suffice(search: Search) -> bool:
    ledger = search.ledger
    best = max(each.log_best for each in ledger.weighings if each.hypothesis.noise is AS_STATED)
    return bool(best >= ledger.log_best and best - ledger.log_incoherent > LOG_CONVINCING)


def may_explain_residuals(search: Search) -> bool:
    return not search.options.keep_all and not search.is_clean()


def propose(search: Search) -> None:
    ledger, leading_noise = search.ledger, search.ledger.standing().leader.hypothesis.noise
    others = ledger.best.hypothesis.with_fault(BadPoints, None).faults if search.is_coherent() else ()
    is_plain = search.is_plain()
    for place, linearisation in enumerate(search.leading_linearisations()[: 1 if search.is_coherent() else 3]):
        noises = [*noise_models(linearisation)[:3:2], *[leading_noise] * search.is_coherent()]
        for noise in [AS_STATED] if is_plain else dict.fromkeys(noises):
            search.check_time()
            before, hypothesis = ledger.log_best, Hypothesis(linearisation, noise, others)
            thorough = noise is AS_STATED and place == 0 and not _stated_errors_suffice(search)
            for bad in _suspects(search.weigh(hypothesis), max(before, ledger.log_incoherent), thorough):
                search.weigh(with_bad_points(hypothesis, bad))
            if ledger.log_best > before and search.is_coherent():
                search.relinearise()
                best = ledger.standing().leader
                with_each_noise(search, best.hypothesis, best.claim)


def may_decide_the_count(search: Search) -> bool:
    """Whether a count that would be called solved might rest on one observation."""
    standing = search.ledger.standing()
    slender = search.ledger.log_best - standing.log_incoherent < _AMPLE
    return (
        not search.options.keep_all
        and (standing.log_odds > LOG_CONVINCING - 1 or search.is_coherent())
        and (slender or isinstance(standing.leader.hypothesis.noise, RedNoise) or search.has_long_gap)
    )


def propose_each_in_turn(search: Search) -> None:
    """Each choice of bad points that differs from the leader's in one observation; of many, the loneliest."""
    leader = search.ledger.standing().leader
    linearisation, bad = leader.weighing.linearisation, bad_points_of(leader.hypothesis)
    observation, sought = linearisation.observation, np.flatnonzero(linearisation.state == SOUGHT)
    doubted = np.unique(observation[sought])
    if doubted.size > _MOST_ONE_BY_ONE:
        doubted = np.unique(observation[sought[np.argsort(-linearisation.points.rank[sought])[:8]]])
    claim = leader.claim
    for members in (sought[observation[sought] == each] for each in doubted):
        changed = bad.copy()
        changed[members] = not bad[members].all()
        search.weigh(with_bad_points(leader.hypothesis, changed), claim)
