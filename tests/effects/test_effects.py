"""The interface between the effects and the search's general operations."""

from dataclasses import dataclass, replace
from math import log

import numpy as np
import pytest

from fastapt.connecting.searching import connect
from fastapt.effects.bad_data import BadPoints, BadStart, LostEnd, LostStart
from fastapt.effects.braking import Braking, UnsteadyTorque
from fastapt.effects.dm_wander import DmWander
from fastapt.effects.effect import Edit, Family, Suggestion, TimingEffect, clearing, edited, effects_of
from fastapt.effects.glitch import GlitchIn
from fastapt.effects.missing_jump import MissingJump
from fastapt.effects.red_noise import RedNoise
from fastapt.effects.smooth import with_series
from fastapt.effects.unmarked_steps import UnmarkedSteps
from fastapt.lattice.changes import Columns
from fastapt.model.rough import as_given
from fastapt.search import loop
from fastapt.search.moves.editing import adding
from fastapt.search.moves.noise import with_each_noise
from fastapt.search.state import Contest, Grade
from fastapt.simulation.memory import problem_of

from ..pulsars import counts_are_right, late
from ..search.test_troubles import OBSERVATION, QUICK, UNEVEN

SPAN = 0.0, 1.0, 1  # the middle, the reach and the terms of a smooth change


@pytest.mark.parametrize(
    ("old", "new", "both"),
    [
        (GlitchIn(5, 3), GlitchIn(5, 7), {GlitchIn(5, 7)}),
        (GlitchIn(5, 3), GlitchIn(6, 3), {GlitchIn(5, 3), GlitchIn(6, 3)}),
        (MissingJump(0), MissingJump(1), {MissingJump(0), MissingJump(1)}),
        (Braking(1.0, *SPAN), UnsteadyTorque(5.0, *SPAN), {UnsteadyTorque(5.0, *SPAN)}),
        (Braking(1.0, *SPAN), DmWander(0.1, *SPAN), {Braking(1.0, *SPAN), DmWander(0.1, *SPAN)}),
        (BadPoints((1, 4)), BadPoints((2, 4)), {BadPoints((1, 2, 4))}),
        (LostStart(3, -1.0), BadStart(5, -1.0), {BadStart(5, -1.0)}),
        (LostEnd(30, -1.0), BadStart(5, -1.0), {LostEnd(30, -1.0), BadStart(5, -1.0)}),
    ],
)
def test_an_added_effect_replaces_joins_or_stands_beside_an_old_one(old, new, both):
    changes, faults = edited([old], Edit((new,)))
    assert {*changes, *faults} == both


def test_clearing_a_place_leaves_what_lies_elsewhere(track):
    problem, _ = problem_of(UNEVEN, track)
    bad = BadPoints.of(np.isin(OBSERVATION, (11, 30)))
    changes = GlitchIn(12, 2), GlitchIn(25, 2), UnmarkedSteps((10, 20))
    entry = Contest(problem, QUICK.search).open(as_given(problem), changes, (bad,))
    changes, faults = edited(effects_of(entry), clearing(entry, range(9, 14)))
    assert changes == (GlitchIn(25, 2), UnmarkedSteps((20,))) and faults == (BadPoints.of(OBSERVATION == 30),)
    assert clearing(entry, range(9, 14), Family.GLITCH) == Edit((), (GlitchIn(12, 2),))


def wobble(problem):
    return np.sin(2 * np.pi * problem.mjds / 17.0)


@dataclass(frozen=True)
class Wobble(TimingEffect):
    """An effect that the product lacks: a sinusoid of 17 days."""

    family = Family.SMOOTH
    is_in_outline = True

    def columns(self, problem):
        return Columns(log(0.01), gaussians=((wobble(problem), 0.0, 0.5),), trouble="wobble")

    def add_to_fit(self, problem, candidate):
        return with_series(problem, None, {"WOBBLE": wobble(problem)})


def suggest_wobble(situation):
    yield Suggestion([Edit((Wobble(),))], stand_ins=Family.BAD_DATA)


def test_a_new_effect_needs_only_its_own_definition_and_a_row_of_the_table(track, monkeypatch):
    problem, truth = problem_of(late(UNEVEN, 0.4 * wobble(UNEVEN)), track)
    assert connect(problem, QUICK).status != "solved"
    row = loop.Move("a wobble", adding(suggest_wobble), Grade.FITS, starts=1)
    monkeypatch.setattr(loop, "MOVES", (row, *loop.MOVES))
    connection = connect(problem, QUICK)
    assert connection.status == "solved" and counts_are_right(connection, truth)
    assert abs(connection.fit.model[connection.fit.problem.terms["WOBBLE"]]) == pytest.approx(0.4, abs=0.02)


def test_red_noise_too_weak_to_see_costs_little_more_than_its_prior(track):
    """Were it tried only with wider error bars, it would lose at every point, and so would its rivals."""
    days = 56000 + np.cumsum(np.random.default_rng(0).uniform(1, 3, 150))
    drawn = replace(UNEVEN, mjds=days, frequencies=np.full(150, 1400.0))
    drawn = replace(drawn, noise=np.random.default_rng(1).normal(0, drawn.error, 150))
    problem, _ = problem_of(drawn, track)
    contest = Contest(problem, QUICK.search)
    plain = contest.open(as_given(problem))
    with_each_noise(contest, plain.hypothesis, plain.claim)
    red = [each.log_best for each in contest.ledger.weighings if isinstance(each.hypothesis.noise, RedNoise)]
    assert 0 < plain.log_evidence - max(red) < 14
