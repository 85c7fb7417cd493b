"""Odds that are no higher than they deserve when troubles come together."""

from dataclasses import replace
from math import comb, log

import numpy as np
import pytest

from fastapt.connecting.searching import connect
from fastapt.effects.bad_data import BadPoints, TakenBack
from fastapt.effects.dm_wander import DmJitter
from fastapt.effects.half_turns import HalfTurns, log_flip_priors
from fastapt.effects.missing_jump import MissingJump
from fastapt.effects.white_noise import AS_STATED, Jitter
from fastapt.lattice.hypothesis import Hypothesis
from fastapt.model.rough import as_given
from fastapt.search.moves.noise import noise_models
from fastapt.search.state import Contest
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.memory import problem_of

from ..pulsars import counts_are_right
from .test_troubles import OBSERVATION, QUICK, TROUBLED, TROUBLES, UNEVEN, known

# The seed, the index, and the log10 odds that a wrong count must stay under. Each once had more.
OVERRATED = {
    "DM wander, jitter and strays at a tripled F0": (2051, 3721, 2.7),
    "a glitch between campaigns, in red noise": (2052, 1937, 2.0),
    "half turns with one TOA a day": (2052, 2486, 0.8),
    "half turns with one TOA a day, in red noise": (2052, 1599, 0.8),
    "half turns with one TOA a day, and a step": (2052, 17, 0.8),
}


@pytest.mark.parametrize("troubles", OVERRATED)
def test_a_wrong_count_that_needs_fewer_troubles_gets_modest_odds(track, troubles):
    seed, index, most = OVERRATED[troubles]
    drawn = draw_pulsar(TROUBLED, None, seed, index)
    problem, truth = problem_of(drawn, track)
    connection = connect(problem, QUICK)
    assert connection.solution.log10_odds < most or counts_are_right(connection, truth, **known(drawn))


def test_every_number_of_half_turns_is_as_likely_as_another():
    patterns = np.array([comb(41, flipped) for flipped in range(42)], float)
    assert patterns * np.exp(log_flip_priors(41)) == pytest.approx(np.full(42, 1 / 42))


def test_each_kind_of_trouble_after_the_first_is_four_times_as_likely(track):
    problem, _ = problem_of(replace(UNEVEN, new_backend=OBSERVATION > 17), track)
    contest = Contest(problem, QUICK.search)

    def log_prior(changes=(), noise=AS_STATED, faults=()):
        linearisation = contest.open(as_given(problem), changes).weighing.linearisation
        return linearisation.prior.log_weight + Hypothesis(linearisation, noise, faults).form().log_prior

    step = (MissingJump(0),)
    jitter = Jitter(1)
    halves = HalfTurns()
    bad = BadPoints((0, 1, 2))
    plain = log_prior()
    singles = log_prior(step), log_prior(noise=jitter), log_prior(faults=(halves,)), log_prior(faults=(bad,))
    alone = np.array(singles) - plain
    assert alone[0] == pytest.approx(log(0.05 / 0.95))
    assert log_prior(step, jitter) - plain == pytest.approx(alone[:2].sum() + log(4))
    assert log_prior(step, jitter, (bad, halves)) - plain == pytest.approx(alone.sum() + 3 * log(4))
    assert log_prior((TakenBack((0,)),), jitter) - plain == pytest.approx(alone[1])


@pytest.mark.parametrize("turns", [0.01, 0.02, 0.04, 0.06, 0.08])
def test_a_varying_dm_of_any_size_is_near_a_level_that_is_tried(track, turns):
    problem, _ = problem_of(replace(TROUBLES["two bands"](UNEVEN), error=0.0055), track)
    linearisation = Contest(problem, QUICK.search).open(as_given(problem)).weighing.linearisation
    sizes = [each.rms(linearisation) for each in noise_models(linearisation) if isinstance(each, DmJitter)]
    assert min(abs(log(size / turns)) for size in sizes) < log(1.5)
