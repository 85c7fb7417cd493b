"""A par that was fitted to these TOAs proves nothing. One from other data does."""

import numpy as np
import pytest

import fastapt
from benchmarks.knowledge_study import FORMS, RECIPES
from fastapt.inputs.prepared_input import PreparedInput
from fastapt.reading import Source, read_pair
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.files import pulsar_texts

from ..folds.making import SPARSE_DAYS, write_folds
from ..pulsars import edited, is_true, pulsar, record_in, write_pulsar

FEW = 56000 + np.array([0, 20, 47, 90, 133, 200, 260, 311])


def candidates_in(result, folder):
    result.write(folder, plots=False)
    return sorted(folder.glob("candidate-*.par"))


@pytest.fixture(scope="module")
def ambiguous(tmp_path_factory):
    files = write_pulsar(folder := tmp_path_factory.mktemp("ambiguous"), pulsar(times=FEW))
    result = fastapt.solve(files.par, files.tim)
    assert result.status == "ambiguous"
    return files, result, candidates_in(result, folder / "out")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("command", [fastapt.solve, fastapt.update])
def test_a_candidate_fed_back_stays_ambiguous(ambiguous, tmp_path, form, command):
    files, _, pars = ambiguous
    for par in pars[:2]:
        (tmp_path / "x.par").write_text(FORMS[form](par.read_text()))
        result = command(tmp_path / "x.par", files.tim)
        assert result.status == "ambiguous" and result.record["par"]["is_fitted"]
        assert "fitted to these TOAs" in result.summary() and "The par's own count" in result.summary()


def test_no_option_makes_its_errors_count(ambiguous):
    files, _, pars = ambiguous
    result = fastapt.solve(pars[1], files.tim, trust_par_errors=True, position_error=0.01, f0_error=1e-9)
    assert result.status == "ambiguous"


def test_it_stays_ambiguous_without_its_last_toa_and_through_a_later_update(ambiguous, tmp_path):
    files, _, pars = ambiguous
    result = fastapt.solve(pars[1], edited(files.tim, tmp_path / "x.tim", lambda lines: lines[:-1]))
    assert result.status == "ambiguous" and result.record["par"]["is_fitted"]
    assert fastapt.update(result, files.tim).status == "ambiguous"


def test_a_solution_fed_back_is_the_winner(easy, tmp_path):
    fastapt.solve(easy.par, easy.tim).write(tmp_path, plots=False)
    result = fastapt.solve(tmp_path / "solution.par", easy.tim)
    assert result.status == "solved" and easy.agrees(result.pulse_numbers)
    assert "The par's own count is the winner." in result.summary()


def test_a_wrong_candidate_loses_once_there_are_more_toas(tmp_path):
    files = write_pulsar(tmp_path, pulsar(times=np.append(FEW, FEW[-1] + np.cumsum(np.arange(1, 13) ** 1.5))))
    early = fastapt.solve(files.par, edited(files.tim, tmp_path / "early.tim", lambda lines: lines[: 2 + FEW.size]))
    counts = [early.pulse_numbers, *(each["pulse_numbers"] for each in early.record["rivals"])]
    wrong = next(
        par
        for par, each in zip(candidates_in(early, tmp_path / "out"), counts, strict=False)
        if each != files.numbers[:8]
    )
    for command in (fastapt.solve, fastapt.update):
        result = command(wrong, files.tim)
        assert result.status == "solved" and files.agrees(result.pulse_numbers) and "lost to" in result.summary()


@pytest.mark.parametrize(("kind", "index"), [("noisy", 3), ("bursts", 6)])
def test_fitted_noise_and_a_fitted_period_gain_no_odds(tmp_path, kind, index):
    recipe = fastapt.Recipe(**RECIPES[kind])
    texts = pulsar_texts("psr", draw_pulsar(recipe, None, 1, index), recipe)
    rough = fastapt.solve(Source("par", texts["par"]), tim := Source("tim", texts["tim"]))
    again = fastapt.solve(par := candidates_in(rough, tmp_path)[0], tim)
    assert again.log10_odds < rough.log10_odds + 0.5
    assert ("TNREDAMP" in par.read_text()) == ("TNREDAMP" in again.model.as_parfile()) == (kind == "noisy")


@pytest.mark.parametrize(("kind", "index", "rank"), [("glitch", 7, 3), ("early", 54, 4)])
def test_held_derivatives_and_a_loose_position_do_not_prove_a_rival(tmp_path, kind, index, rank):
    recipe = fastapt.Recipe(**RECIPES[kind])
    texts = pulsar_texts("psr", draw_pulsar(recipe, None, 2062, index), recipe)
    rough = fastapt.solve(Source("par", texts["par"]), tim := Source("tim", texts["tim"]))
    again = fastapt.solve(
        Source("par", FORMS["values alone"](candidates_in(rough, tmp_path)[rank - 1].read_text())), tim
    )
    truth = [int(line.split()[0]) for line in texts["pn"].splitlines()]
    assert again.status != "solved" or is_true(again.pulse_numbers, again.segments, truth)
    declinations = [each["parameters"].get("DECJ", {}).get("value") for each in again.record["rivals"]]
    assert all(abs(each - rough.model.DECJ.value) < 5 for each in [again.model.DECJ.value, *filter(None, declinations)])


@pytest.mark.parametrize("form", FORMS)
def test_a_rival_that_needs_half_turns_is_known_for_a_fit(tmp_path, form):
    recipe = fastapt.Recipe(**RECIPES["early"])
    texts = pulsar_texts("psr", draw_pulsar(recipe, None, 2063, 403), recipe)
    rough = fastapt.solve(Source("par", texts["par"]), tim := Source("tim", texts["tim"]))
    again = fastapt.solve(Source("par", FORMS[form](candidates_in(rough, tmp_path)[1].read_text())), tim)
    assert again.status == "ambiguous" and again.record["par"]["is_fitted"]


@pytest.mark.slow
def test_a_fitted_eccentricity_with_no_error_is_not_taken_as_exact(tmp_path):
    recipe = fastapt.Recipe(**RECIPES["no orbit"])
    texts = pulsar_texts("psr", draw_pulsar(recipe, None, 2065, 101), recipe)
    tim = Source("tim", texts["tim"])
    rough = fastapt.solve(Source("par", texts["par"]), tim, periods=Source("per", texts["per"]))
    rival = FORMS["values alone"](candidates_in(rough, tmp_path)[2].read_text())
    assert fastapt.solve(Source("par", rival), tim).status == "ambiguous"


@pytest.mark.parametrize("form", ["with its span", "without its span"])
@pytest.mark.parametrize("command", [fastapt.solve, fastapt.update])
def test_a_published_ephemeris_connects_a_few_new_toas(tmp_path, form, command):
    old, new = 56000 + np.cumsum(np.arange(1, 40) ** 0.9), 56900 + np.array([0, 31, 77, 130, 170, 215])
    files = write_pulsar(tmp_path, pulsar(times=np.append(old, new)))
    first = fastapt.solve(files.par, edited(files.tim, tmp_path / "old.tim", lambda lines: lines[: 2 + old.size]))
    (par := tmp_path / "published.par").write_text(FORMS[form](first.model.as_parfile(include_info=False)))
    result = command(par, tim := edited(files.tim, tmp_path / "new.tim", lambda lines: lines[2 + old.size :]))
    assert result.status == "solved" and not result.record["par"]["is_fitted"]
    assert is_true(result.pulse_numbers, result.segments, files.numbers[old.size :], least_kept=0.8)
    assert fastapt.solve(files.par, tim).status != "solved"


@pytest.mark.parametrize("snr", [12.0, 2.5])
def test_a_par_fitted_to_folds_gains_no_odds(tmp_path, snr):
    sidereal_days = 56000.3 + 0.99726957 * np.cumsum(np.random.default_rng(0).integers(1, 4, 50))
    written = write_folds(tmp_path, times=sidereal_days if snr < 3 else SPARSE_DAYS, snr=snr)
    rough = fastapt.solve(written.par, written.folder)
    assert rough.status == "ambiguous"
    again = fastapt.solve(candidates_in(rough, tmp_path / "out")[1], written.folder)
    assert again.status == "ambiguous" and again.record["par"]["is_fitted"]


def test_the_reported_pars_are_all_ambiguous_in_a_batch(shared, tmp_path):
    folder = shared / "mistakes" / "fitted_pars"
    rows = [f"{par.stem},{par},{folder / 'psr.tim'}" for par in sorted(folder.glob("*.par"))]
    (tmp_path / "list.csv").write_text("\n".join(["name,par,tim", *rows]))
    results = fastapt.batch(tmp_path / "list.csv", tmp_path / "out", jobs=1, plots=False)
    assert [row["status"] for row in results] == ["ambiguous"] * 5
    ranks = [record_in(tmp_path / "out" / f"fitted{number}")["par"]["rank"] for number in (1, 2, 3)]
    assert sorted(ranks) == [1, 2, 3]


def test_times_that_are_not_data_leave_the_par_as_it_is(ambiguous):
    files, _, pars = ambiguous
    pair = read_pair(Source("par", pars[0].read_text() + "F3 1e-36\n"), Source(str(files.tim)))
    as_data, as_times = (
        PreparedInput(pair, fastapt.Options()),
        PreparedInput(pair, fastapt.Options(), refitted=frozenset()),
    )
    assert "F3" in as_data.problem.parameters.linear_names and as_data.problem.parameters.refitted
    assert "F3" not in as_times.problem.parameters.linear_names and not as_times.problem.parameters.refitted


@pytest.mark.parametrize(("kind", "index"), [("early", 169), ("young", 207)])
def test_a_position_that_took_up_a_slipped_turn_does_not_prove_the_slip(tmp_path, kind, index):
    recipe = fastapt.Recipe(**RECIPES[kind])
    texts = pulsar_texts("psr", draw_pulsar(recipe, None, 2066, index), recipe)
    rough = fastapt.solve(Source("par", texts["par"]), tim := Source("tim", texts["tim"]))
    again = fastapt.solve(candidates_in(rough, tmp_path)[1], tim)
    assert abs(again.model.DECJ.value - rough.model.DECJ.value) > 2 or again.record["par"]["rank"] > 1
    assert again.status == "ambiguous" and again.log10_odds < 1.5


def test_a_fitted_f2_pays_its_prior(tmp_path):
    recipe = fastapt.Recipe(**RECIPES["glitch"])
    texts = pulsar_texts("psr", draw_pulsar(recipe, None, 2068, 235), recipe)
    rough = fastapt.solve(Source("par", texts["par"]), tim := Source("tim", texts["tim"]))
    again = fastapt.solve(candidates_in(rough, tmp_path)[0], tim)
    assert "F2" in rough.parameters and again.status == "ambiguous" and again.record["par"]["rank"] == 1
