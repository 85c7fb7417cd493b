"""A par at a harmonic of the true spin, or the true spin at a harmonic of the par's: rivals in every solve."""

from dataclasses import replace
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.agreement import remainder_counts
from fastapt_kernels.jit import Flags, Integers
from fastapt_kernels.timing import layout as at

from ..core.blocks import find_blocks
from ..core.options.layers import SearchOptions
from ..core.problem import Problem, Solution
from ..core.spins import with_spin
from ..core.watch import may_start
from ..lattice import rank_counts
from ..lattice.hypotheses.bad_points import log_bad_prior
from ..lattice.ledger import LOG_10, log_sum
from ..lattice.orbit_priors import cell_count

_FACTORS = np.array([2, 3, 5, 7, 11, 13])  # by which the pulsar may be slower. Their products come in turn
_ANY_FACTOR = np.arange(2, 25)  # where its pulse has several components
_FASTER = {2: 0.003, 3: 0.001, 4: 3e-4, 5: 2e-4}  # the priors that it is so many times faster than the par says
_SLOWER = 0.08  # over the square of the factor, likewise
_COMPONENT = 2e-4  # the prior that TOAs fall on a further component, at just such a fraction of a turn
_INTERPULSE_SHARES = np.linspace(0.005, 1 / 3, 60)  # of the TOAs
_NEGLIGIBLE = 12.0  # of log evidence behind the best harmonic
_TIE = 1.5  # of log evidence, within which the par's own F0 is the one put first
_IN_TURNS = 0.002  # the prior that an observation's TOAs are a fixed number of turns apart
_SWAY = 3e-5  # the mean change that the Earth's motion makes to the turns in a fixed time
_WIDEST_ERROR, _MOST_CELLS = 0.12, 100  # turns, and of an orbit's prior, beyond which no faster spin is tried


class Slower(NamedTuple):
    factor: int
    log_ratio: float  # of its evidence to the count's own
    components: int
    residue: int  # of the pulse numbers on its main pulse


def _log_any_shares(sizes: list[int]) -> float:
    """The probability of one sequence with classes of these sizes, if all shares are alike likely."""
    return lgamma(len(sizes)) + sum(lgamma(size + 1) for size in sizes) - lgamma(sum(sizes) + len(sizes))


def _log_components(sizes: list[int], factor: int) -> float:
    """The probability of these sizes, in this order, of the classes that a pulse's components make."""
    if factor == len(sizes) == 2:
        shares = _INTERPULSE_SHARES
        return log_sum((sizes[1] * np.log(shares) + sizes[0] * np.log(1 - shares) - log(shares.size)).tolist())
    return _log_any_shares(sizes)


def _largest_block(problem: Problem, solution: Solution) -> Flags:
    leader = solution.candidates[0]
    block = find_blocks(problem).block
    if not (leader.glitches or leader.steps or np.count_nonzero(block)):
        return leader.kept
    block = block * (len(leader.glitches) + 1)
    block += np.searchsorted([each.mjd for each in leader.glitches], problem.mjds)
    block = 2 * block + (np.any([each.toas for each in leader.steps], axis=0) if leader.steps else 0)
    return leader.kept & (block == np.bincount(block, leader.kept).argmax())


def _steps_within(problem: Problem, solution: Solution) -> Integers:
    """Turns from each TOA to the next of its observation."""
    kept = solution.candidates[0].kept
    steps = np.diff((problem.pulses + solution.candidates[0].counts.astype(np.int64))[kept])
    return steps[(np.diff(problem.observation[kept]) == 0) & (steps != 0)]


def _log_regularity(steps: Integers, factor: int) -> float:
    """How much likelier their remainders are than at random, given that TOAs are often evenly spaced.

    The steps then favour one remainder, as far as the Earth's motion lets them.
    """
    if not steps.size:
        return 0.0
    sizes, swayed = np.bincount(steps % factor, minlength=factor).tolist(), min(_SWAY * float(np.median(steps)), 0.5)
    weight = _IN_TURNS + 0.5 * min((steps.size - max(sizes) + 1) / (steps.size * abs(swayed) + 1), 1.0) ** 3
    return log_sum([log(1 - weight), log(weight) + _log_any_shares(sizes) + steps.size * log(factor)])


def slower_spins(problem: Problem, solution: Solution, most_components: int) -> list[Slower]:
    """Pulse numbers that favour a few remainders on division mean a slower pulsar. That needs no search."""
    leader, chosen = solution.candidates[0], _largest_block(problem, solution)
    if leader.flipped is not None:
        chosen = chosen & ~leader.flipped
    pulses = (problem.pulses + leader.counts.astype(np.int64))[chosen]
    pulses = np.unique(pulses) if np.count_nonzero(pulses[1:] <= pulses[:-1]) else pulses
    factors, found = _FACTORS if most_components == 1 else _ANY_FACTOR, []
    classes = remainder_counts(pulses, factors)
    if most_components * classes.max() < 0.75 * pulses.size:
        return []
    steps = _steps_within(problem, solution)
    log_stray = min(log(4.1 * float(problem.errors[chosen].mean())), 0.0)  # a bad TOA fitted the faster spin by chance
    for factor, sizes, residue in zip(
        factors.tolist(), (-np.sort(-classes)).tolist(), classes.argmax(axis=1), strict=True
    ):
        for components in range(1, min(most_components, max(factor - 1, 2)) + 1):
            good = sum(sizes[:components])
            if (bad := pulses.size - good) > pulses.size / 4 or not sizes[components - 1]:
                continue
            log_ratio = (good - 1) * log(factor) + log_bad_prior(bad, pulses.size) + bad * log_stray
            log_ratio += (components - 1) * log(_COMPONENT) + _log_components(sizes[:components], factor)
            log_ratio -= _log_regularity(steps, factor)
            found.append(Slower(factor, log_ratio, components, int(residue)))
    return found


def against(solution: Solution, log_ratio: float) -> Solution:
    """With one more rival, of this evidence relative to the leader's."""
    log_odds = -log_sum([-solution.log10_odds * LOG_10, log_ratio])
    share = float(np.exp(-np.logaddexp(0.0, log_ratio + log(solution.candidates[0].probability + 1e-300))))
    candidates = tuple(replace(each, probability=each.probability * share) for each in solution.candidates)
    return replace(solution, log10_odds=max(log_odds / LOG_10, -300.0), candidates=candidates)


def _log_prior(ratio: float) -> float:
    """That the true spin is `ratio` times the par's."""
    if abs(ratio - 1) < 1e-6:
        return 0.0
    return log(_SLOWER * ratio**2) if ratio < 1 else log(_FASTER.get(round(ratio), 1e-4))


class Harmonic(NamedTuple):
    problem: Problem
    solution: Solution
    log10_odds: float = np.inf  # against the other harmonics


def _may_be_faster(problem: Problem, solution: Solution) -> bool:
    leader = solution.candidates[0]
    fits = (
        solution.explained
        and np.count_nonzero(leader.kept) > 0.85 * leader.kept.size
        and leader.flipped is None
        and solution.scatter < 0.08
    )
    return not (solution.is_plain or (fits and solution.incoherent < 1e-6)) and cell_count(problem) < _MOST_CELLS


def _faster(problem: Problem, solution: Solution, options: SearchOptions) -> Harmonic:
    weighed = [(solution.log_evidence, problem, solution)]
    steps = problem.observation.size - int(problem.observation[-1]) - 1
    for factor, prior in _FASTER.items():
        if factor * np.median(problem.errors) > _WIDEST_ERROR or not may_start("trying harmonics"):
            break
        log_most_regular = _log_any_shares([steps] + [0] * (factor - 1)) + steps * log(factor)
        log_bar = max(each[0] for each in weighed) - _NEGLIGIBLE - log(prior) - log_most_regular
        faster = with_spin(problem, factor * problem.spin)
        look = rank_counts(faster, replace(options, listed=1), thorough=False, log_bar=log_bar)
        log_weight = log(prior) + _log_regularity(_steps_within(faster, look), factor)
        if look.log_evidence + log_weight > max(each[0] for each in weighed) - 5:
            look = rank_counts(faster, options)
            log_weight = log(prior) + _log_regularity(_steps_within(faster, look), factor)
        if look.incoherent < 0.5:
            weighed.append((look.log_evidence + log_weight, faster, look))
    (log_best, problem, solution), *others = sorted(weighed, key=lambda each: -each[0])
    if not others:
        return Harmonic(problem, solution)
    log_ratio = log_sum([each[0] for each in others]) - log_best
    return Harmonic(problem, against(solution, log_ratio), -log_ratio / LOG_10)


def _slowed(problem: Problem, solution: Solution, slower: Slower) -> Problem:
    new = with_spin(problem, problem.spin / slower.factor)
    if slower.factor != 2 or slower.components != 2:
        return new
    leader = solution.candidates[0]
    flipped = leader.kept & ((problem.pulses + leader.counts) % 2 != slower.residue)
    new.timing.table[at.FRACTION] += 0.5 * flipped
    return replace(new, flipped=flipped)


def with_harmonics(problem: Problem, solution: Solution, options: SearchOptions) -> Harmonic:
    """The likeliest harmonic of a par's spin, with the others in its odds."""
    if np.count_nonzero(problem.known) or problem.glitches or problem.parameters.frozen[at.F0] or solution.timed_out:
        return Harmonic(problem, solution)
    stated = problem.spin
    best = _faster(problem, solution, options) if _may_be_faster(problem, solution) else Harmonic(problem, solution)
    while best.solution.incoherent < 0.5:
        problem, solution, ratio = best.problem, best.solution, best.problem.spin / stated
        rivals = {
            each: each.log_ratio + _log_prior(ratio / each.factor) - _log_prior(ratio)
            for each in slower_spins(problem, solution, 2 if round(ratio, 6) == 2 else 1)
        }
        if not rivals:
            break
        slower = max(rivals, key=rivals.__getitem__)
        is_slower = rivals[slower] > (-_TIE if round(ratio, 6) == slower.factor else 0.0)
        if is_slower:
            problem = _slowed(problem, solution, slower)
            solution = rank_counts(problem, options)
        log_ratio = -rivals[slower] if is_slower else log_sum(list(rivals.values()))
        solution = against(solution, log_ratio)
        best = Harmonic(problem, solution, min(best.log10_odds, -log_ratio / LOG_10))
        if not is_slower:
            break
    return best
