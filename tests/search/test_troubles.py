"""Troubles that come together, and what must hold whatever they are."""

from dataclasses import replace
from importlib import import_module
from itertools import count
from math import exp
from pkgutil import iter_modules

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastapt
from fastapt import Options, Recipe, effects
from fastapt.connecting.searching import connect
from fastapt.effects.bad_data import LostEnd, LostStart
from fastapt.effects.half_turns import log_flip_priors
from fastapt.effects.red_noise import INDEX, RedNoise
from fastapt.lattice.linearisation import log_regularity
from fastapt.model import weights
from fastapt.model.grouping import group_observations
from fastapt.model.problem import Glitch, Setup
from fastapt.model.rough import as_given
from fastapt.model.solution import Candidate
from fastapt.model.spins import with_spin
from fastapt.search.candidates import without_loose_ends
from fastapt.search.loop import MOVES
from fastapt.search.state import Contest
from fastapt.simulation import troubles
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.memory import problem_of
from fastapt.support.watch import start_limit, watching

from ..pipeline.checks import assert_pint_reproduces
from ..pulsars import counts_are_right, edited, glitched, is_true, late, pulsar, red_noise, write_pulsar
from .test_glitches import DAYS, YOUNG

TROUBLED, QUICK = Recipe(troubles=True), Options(no_orbit_search=True)
UNEVEN = pulsar(
    times=np.sort((DAYS[:36, None] + np.random.default_rng(1).uniform(0, 0.04, (36, 3))).ravel()), f1_value=-3e-13
)
OBSERVATION = group_observations(UNEVEN.mjds)
FLIPPED = np.isin(OBSERVATION, np.random.default_rng(2).choice(36, 11, replace=False))
WIDE = {"PB": 41.0, "A1": 0.4, "TASC": 56003.0, "EPS1": 0.0, "EPS2": 0.0}
TROUBLES = {
    "glitch": lambda drawn: glitched(drawn, {"GLEP": DAYS[20] + 3, "GLF0": 2e-6}),
    "wide": lambda drawn: replace(drawn, truth=drawn.truth | WIDE, binary="ell1"),
    "step": lambda drawn: replace(late(drawn, 0.33 * (OBSERVATION > 17)), new_backend=OBSERVATION > 17),
    "half step": lambda drawn: replace(late(drawn, 0.5 * (OBSERVATION > 17)), new_backend=OBSERVATION > 17),
    "bad days": lambda drawn: replace(late(drawn, 0.49 * (OBSERVATION % 14 == 9)), bad=OBSERVATION % 14 == 9),
    "red noise": lambda drawn: late(drawn, red_noise(drawn.mjds, 0.1)),
    "two bands": lambda drawn: replace(drawn, frequencies=np.where(OBSERVATION % 3 == 2, 820.0, 1400.0)),
}


def known(drawn):
    """What the truth allows: its glitches, and the blocks within which it can be known."""
    block = 2 * (drawn.frequencies < 1000) + (0 if drawn.new_backend is None else drawn.new_backend)
    block = block if drawn.block is None else 4 * drawn.block + block
    return {"glitches": sum(name.startswith("GLEP") for name in drawn.truth), "block": block}


def assert_solved(drawn, track):
    problem, truth = problem_of(drawn, track)
    connection = connect(problem, Options())
    assert connection.status == "solved" and counts_are_right(connection, truth, **known(drawn)), connection.verdict
    return connection


@pytest.mark.parametrize("harmonic", [1 / 3, 1 / 2, 1, 2, 3])
@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_trouble_is_solved_at_each_harmonic(track, trouble, harmonic):
    connection = assert_solved(replace(TROUBLES[trouble](UNEVEN), harmonic=harmonic), track)
    assert connection.fit.problem.spin == pytest.approx(7, rel=1e-3)
    assert any("F0 was" in each for each in connection.warnings) == (harmonic != 1)


@pytest.mark.parametrize("trouble", ["glitch", "wide", "step", "bad days", "red noise", "two bands"])
def test_half_turns_are_solved_with_each_other_trouble(track, trouble):
    drawn = replace(late(TROUBLES[trouble](UNEVEN), 0.5 * FLIPPED), block=FLIPPED.astype(int))
    assert assert_solved(drawn, track).fit.problem.flipped.any()


@pytest.mark.parametrize("harmonic", [1 / 2, 2])
def test_periods_folded_at_a_harmonic_lead_to_a_solution_that_pint_reproduces(tmp_path, harmonic):
    drawn = pulsar(binary="ell1", withhold_orbit=True, f0_value=150.0, f1_value=-1e-15)
    periods = replace(drawn.periods, periods=drawn.periods.periods / harmonic)
    files = write_pulsar(tmp_path, replace(drawn, harmonic=harmonic, periods=periods))
    result = fastapt.solve(files.par, files.tim, periods=tmp_path / "psr.per")
    assert result.status == "solved" and files.agrees(result.pulse_numbers)
    assert result.record["orbit_search"]["orbits"][0]["parameters"]["F0"]["value"] == pytest.approx(150, rel=1e-6)
    assert_pint_reproduces(result, tmp_path / "out")


def test_half_the_spin_with_one_toa_a_day_is_not_taken_for_half_turns(track):
    rights = []
    for index in range(8):
        drawn = pulsar(index, times=DAYS)
        problem, truth = problem_of(replace(drawn, error=drawn.error / 3, harmonic=0.5), track)
        connection = connect(problem, QUICK)
        rights.append(counts_are_right(connection, truth))
        if connection.status == "solved":
            assert rights[-1]
        else:
            assert connection.status == "ambiguous" and "harmonic" in " ".join(connection.warnings)
    assert sum(rights) >= 6


def test_evenly_spaced_toas_are_no_evidence_for_a_slower_spin(track):
    times = (DAYS[:20, None] + np.arange(12) * 600 / 7 / 86400).ravel()  # every step is 600 turns
    drawn = pulsar(times=times)
    problem, truth = problem_of(drawn, track)
    connection = connect(problem, QUICK)
    assert connection.status == "solved" and counts_are_right(connection, truth)


def test_the_regularity_of_steps_is_a_normalised_likelihood():
    patterns = np.array(np.meshgrid(*[range(3)] * 4)).reshape(4, -1).T
    ratios = [exp(log_regularity(3 * np.array([50, 50, 50, 70]) + each, np.zeros(4), 3)) for each in patterns]
    assert np.mean(ratios) == pytest.approx(1) and max(ratios) > 3


def test_the_weights_of_each_choice_add_up_to_one():
    names = [f"{effects.__name__}.{each.name}" for each in iter_modules(effects.__path__)]
    values = [value for module in (weights, *map(import_module, names)) for value in vars(module).values()]
    rows = [each for value in values for each in (value if isinstance(value, tuple) else [value])]
    choices = [each for each in rows if isinstance(each, weights.Choice)]
    assert len(choices) > 25 and all(each.reason for each in choices)
    assert [sum(each.weights.values()) for each in choices] == pytest.approx([1] * len(choices))
    grid = [(a, b, c, d) for a in range(-5, 20) for b in INDEX.weights for c in range(17) for d in range(17)]
    assert sum(exp(RedNoise(*each).log_share) for each in grid) == pytest.approx(1)
    ways = np.array([1, 6, 15, 20, 15, 6, 1])
    assert ways @ np.exp(log_flip_priors(6)) == pytest.approx(1, abs=1e-4)


def test_faults_of_two_kinds_are_two_hypotheses(track):
    problem, _ = problem_of(YOUNG, track)
    plain = Contest(problem, Options().search).open(as_given(problem)).hypothesis
    assert len({plain.with_fault(kind, kind(5, -3.0)).identity for kind in (LostEnd, LostStart)}) == 2


def test_thorough_tries_every_move_and_keeps_a_plain_solution(track, monkeypatch):
    tried = set()

    def noted(move):
        return move._replace(apply=lambda *given: tried.add(move.name) or move.apply(*given))

    monkeypatch.setattr("fastapt.search.loop.MOVES", tuple(map(noted, MOVES)))
    problem, truth = problem_of(pulsar(), track)
    problem = replace(problem, setups=(Setup(("-be", "B"), problem.observation > 9),))
    usual, few = connect(problem, Options()), set(tried)
    thorough = connect(problem, Options(thorough=True))
    assert len(few) < len(MOVES) / 2 and tried == {move.name for move in MOVES}
    assert thorough.status == "solved" and counts_are_right(thorough, truth)
    assert thorough.solution.log10_odds == pytest.approx(usual.solution.log10_odds, abs=1)


@pytest.mark.slow
def test_troubled_pulsars_are_mostly_solved_and_none_wrongly(track):
    rights = []
    for drawn in (draw_pulsar(TROUBLED, None, 77, index) for index in range(24)):
        problem, truth = problem_of(drawn, track)
        if (connection := connect(problem, QUICK)).status == "solved":
            rights.append(counts_are_right(connection, truth, **known(drawn) | {"glitches": 2, "least_kept": 0.7}))
    assert all(rights) and len(rights) >= 14


def test_a_par_at_any_harmonic_mostly_gives_the_true_counts_and_never_others(track):
    troubled = (draw_pulsar(TROUBLED, None, 78, index) for index in count())
    eligible = (
        each
        for each in troubled
        if each.harmonic == 1 and each.has_spin and not each.binary and "flips" not in each.troubles
    )
    rights = []
    for factor, drawn in zip([1 / 3, 1 / 2, 2, 3] * 3, eligible, strict=False):
        problem, truth = problem_of(drawn, track)
        scaled = with_spin(problem, factor * problem.spin)
        connection = connect(scaled, QUICK)
        if connection.status == "solved":
            truth = truth + (problem.pulses - scaled.pulses)
            rights.append(counts_are_right(connection, truth, **known(drawn), least_kept=0.7))
    assert all(rights) and len(rights) >= 9


def status_after_update(folder, index, share):
    """Solve the first share of a troubled pulsar's TOAs, add the rest, and compare with one solve of them all."""
    drawn = draw_pulsar(TROUBLED, None, 79, index)
    files, cut = write_pulsar(folder, drawn), max(int(share * drawn.mjds.size), 8)
    periods = folder / "psr.per" if drawn.periods else None
    first = edited(files.tim, folder / "first.tim", lambda lines: lines[: 2 + cut])
    old = fastapt.solve(files.par, first, QUICK, periods=periods)
    old.write(folder / "old", plots=False)
    updated, at_once = (
        fastapt.update(folder / "old", files.tim, QUICK),
        fastapt.solve(files.par, files.tim, QUICK, periods=periods),
    )
    if old.status == "solved" and at_once.status != "solved":  # then it may fall back on the TOAs that were solved
        assert updated.status != "solved" or files.agrees(
            updated.pulse_numbers, updated.segments, block=drawn.block, least_kept=0.2
        )
    else:
        assert (updated.status, updated.pulse_numbers) == (at_once.status, at_once.pulse_numbers)
        assert updated.log10_odds == pytest.approx(at_once.log10_odds, abs=1e-6)
    return updated.status


@pytest.mark.slow
def test_an_update_equals_one_solve(tmp_path):
    shares = (0.3, 0.5, 0.8, 1.0)
    statuses = [status_after_update(tmp_path / str(index), index, share) for index, share in enumerate(shares)]
    assert statuses.count("solved") >= 2


@settings(max_examples=6)
@given(index=st.integers(0, 10**6))
def test_the_time_limit_changes_nothing_until_it_is_reached(track, index):
    """The clock ticks when it is read, so the shorter limit is only just enough."""
    problem, _ = problem_of(draw_pulsar(TROUBLED, None, 80, index), track)

    def solved_within(limit):
        ticks = count()
        with pytest.MonkeyPatch.context() as patch, watching():
            patch.setattr("fastapt.support.watch.perf_counter", lambda: float(next(ticks)))
            start_limit(limit)
            return connect(problem, replace(QUICK, time_limit=limit)), next(ticks)

    ample, needed = solved_within(1e12)
    tight, _ = solved_within(needed / 0.85 + 1)
    assert not tight.solution.timed_out and tight.solution.log10_odds == ample.solution.log10_odds
    assert (tight.status, tight.fit.counts.tolist()) == (ample.status, ample.fit.counts.tolist())


@pytest.mark.slow
def test_simulated_troubles_are_named_and_their_files_agree_with_memory(tmp_path):
    pars = fastapt.simulate(tmp_path, 3, seed=81, troubles=True)
    assert all(2 <= len(par.with_suffix(".sol").read_text().splitlines()[0].split()[1:]) <= 4 for par in pars)
    summary = fastapt.population(5, tmp_path / "out", seed=81, troubles=True, jobs=1, check=5, plots=False)
    assert [check["agrees"] for check in summary["checks"]] == [True] * 5 and summary["outcomes"]["wrongly solved"] == 0
    assert summary["outcomes"]["solved"] >= 1


def test_the_check_of_counts_can_fail():
    truth = [0, 10, 20, 30, 40, 50, 60, 70]
    assert is_true([each + 5 for each in truth], [0] * 8, truth)
    assert not is_true([*truth[:7], 71], [0] * 8, truth)
    assert not is_true([*truth[:7], 71], [0] * 7 + [1], truth)
    assert not is_true(truth[:4] + [None] * 4, [0] * 8, truth)


def with_a_glitch_that_lands_on_time(turns):
    """The first observation after it is a whole number of turns early, so it seems to come before it."""
    epoch = DAYS[20] + 1
    return glitched(UNEVEN, {"GLEP": epoch, "GLF0": turns / ((DAYS[21] + 0.02 - epoch) * 86400)})


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_bad_observation_just_after_a_glitch_does_not_move_it(track, turns):
    drawn = late(with_a_glitch_that_lands_on_time(turns), 0.3 * (OBSERVATION == 23))
    assert_solved(replace(drawn, bad=OBSERVATION == 23), track)


def test_a_glitch_that_hides_a_step_has_the_truth_as_its_rival(track):
    drawn = replace(late(with_a_glitch_that_lands_on_time(1), 0.3 * (OBSERVATION > 21)), new_backend=OBSERVATION > 21)
    assert not assert_solved(drawn, track).fit.kept[OBSERVATION == 21].any()  # the observation that they dispute


def test_a_glitch_with_no_toa_kept_beyond_it_is_not_fitted(track):
    problem, _ = problem_of(UNEVEN, track)
    beyond = Glitch(DAYS[20] + 1, DAYS[20], DAYS[21], 1e-6, counted=False, log10_odds=0.0)
    few = Candidate(as_given(problem), np.zeros(OBSERVATION.size), OBSERVATION == 0, np.zeros(9), glitches=(beyond,))
    assert without_loose_ends(problem, few)[0].glitches == ()


@pytest.mark.parametrize("parts", [2, 3, 4])
def test_a_step_of_a_simple_fraction_is_not_taken_for_a_faster_spin(track, parts):
    later = np.arange(DAYS.size) > 20
    drawn = replace(late(pulsar(times=DAYS, f1_value=-3e-13), later / parts), new_backend=later)
    assert assert_solved(drawn, track).fit.problem.spin == pytest.approx(7, rel=1e-3)


def test_the_odds_are_not_those_of_a_claim_that_vouches_for_less(track, monkeypatch):
    """Red noise leaves two counts across a long gap tied, and a count with a glitch in that gap agrees with both."""
    later = ("braking", "dm-wander", "spider")  # this pulsar was drawn from the others
    monkeypatch.setattr(troubles, "_TROUBLES", {k: v for k, v in troubles._TROUBLES.items() if k not in later})
    drawn = draw_pulsar(TROUBLED, None, 2027, 2277)
    assert drawn.troubles == ("campaigns", "red-noise", "two-bands")
    assert connect(problem_of(drawn, track)[0], QUICK).solution.log10_odds < 1


@pytest.mark.parametrize("index", [92, 272])
def test_thorough_does_not_take_a_schedule_of_toas_for_a_spin(track, index):
    problem, _ = problem_of(draw_pulsar(TROUBLED, None, 2029, index), track)
    assert connect(problem, replace(QUICK, thorough=True)).status == "solved"


HIDDEN_RIVALS = {
    "one that does without the leader's change": (2029, 732),
    "a glitch before a lone late miss": (2029, 94),
    "a glitch between campaigns": (2031, 74),
    "a glitch just before a long gap": (2051, 3601),
}


@pytest.mark.parametrize("rival", HIDDEN_RIVALS)
def test_the_usual_search_weighs_the_rivals_that_a_thorough_one_finds(track, rival):
    problem, _ = problem_of(draw_pulsar(TROUBLED, None, *HIDDEN_RIVALS[rival]), track)
    usual, thorough = (connect(problem, replace(QUICK, thorough=each)).solution.log10_odds for each in (False, True))
    assert usual < 3 and usual == pytest.approx(thorough, abs=0.5)


@pytest.mark.parametrize("index", [3576, 4821], ids=["DM bent to bad days", "strays as a second component"])
def test_what_fits_bad_data_by_chance_loses_to_the_truth(track, index):
    drawn = draw_pulsar(TROUBLED, None, 2051, index)
    problem, truth = problem_of(drawn, track)
    connection = connect(problem, QUICK)
    assert connection.status == "solved" and counts_are_right(connection, truth, block=drawn.block)


def test_shedding_the_arrays_of_old_linearisations_changes_nothing(track, monkeypatch):
    problem, _ = problem_of(TROUBLES["glitch"](UNEVEN), track)
    usual = connect(problem, QUICK).solution
    monkeypatch.setattr("fastapt.search.state._MOST_TOAS_HELD", 0)
    frugal = connect(problem, QUICK).solution
    assert (frugal.log10_odds, frugal.hypotheses) == (usual.log10_odds, usual.hypotheses)
