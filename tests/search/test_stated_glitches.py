"""What a par says of glitches: an epoch is a prior, a size can be wrong, and a fit to the same TOAs is no evidence."""

import numpy as np
import pytest

import fastapt

from ..pipeline.checks import assert_pint_reproduces, solved
from ..pulsars import edited, glitched, pulsar, record_in, write_pulsar
from .test_glitches import DAYS, YOUNG

EPOCH = round(DAYS[30] + 3, 3)
SMALL, LARGE = 4e-8, 3e-6  # Hz: the count across the first is known


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    drawn = {size: glitched(YOUNG, {"GLEP": EPOCH, "GLF0": size}) for size in (SMALL, LARGE)} | {0: YOUNG}
    return {size: write_pulsar(tmp_path_factory.mktemp("stated"), each) for size, each in drawn.items()}


def stating(files, folder, *lines):
    return edited(files.par, folder / "stated.par", lambda old: [*old, *lines])


def about_glep(result):
    return [each for each in result.warnings if "GLEP" in each]


@pytest.mark.parametrize(
    ("size", "lines"),
    [
        (SMALL, [f"GLEP_1 {EPOCH}"]),
        (SMALL, [f"GLEP_1 {EPOCH} 1", "GLPH_1 0 1", "GLF0_1 0 1"]),
        (LARGE, [f"GLEP_1 {EPOCH}"]),
    ],
)
def test_a_true_epoch_loses_nothing_and_is_kept(cases, tmp_path, size, lines):
    files = cases[size]
    result = solved(files, stating(files, tmp_path, *lines))
    (glitch,) = result.glitches
    assert glitch["in_par"] and glitch["delta_f0"] == pytest.approx(size, abs=4 * glitch["delta_f0_error"])
    assert set(result.segments) - {None} == ({0} if size == SMALL else {0, 1}) and not about_glep(result)
    assert result.segments.count(None) <= solved(files).segments.count(None)
    assert float(result.model.GLEP_1.value) == pytest.approx(EPOCH, abs=1e-9)
    assert_pint_reproduces(result, tmp_path / "out")


@pytest.mark.parametrize(
    ("size", "epoch", "said"),
    [
        (0, EPOCH, "show no glitch"),
        (LARGE, DAYS[28] + 3, "The nearest that they show"),
        (LARGE, DAYS[0] - 100, "lies outside the TOAs"),
    ],
)
def test_a_false_epoch_is_named_and_left_out_of_the_solution(cases, tmp_path, size, epoch, said):
    files = cases[size]
    result = solved(files, stating(files, tmp_path, f"GLEP_1 {epoch}"))
    (warning,) = about_glep(result)
    assert said in warning and [each["in_par"] for each in result.glitches] == [False] * bool(size)
    assert all(each["after"] < EPOCH < each["before"] for each in result.glitches)
    assert_pint_reproduces(result, tmp_path / "out")
    assert (tmp_path / "out" / "solution.par").read_text().count("GLEP") == bool(size)


def test_a_false_epoch_leaves_no_hole_in_the_numbers(cases, tmp_path):
    files = cases[LARGE]
    result = solved(files, stating(files, tmp_path, f"GLEP_1 {DAYS[12] + 3}", f"GLEP_2 {EPOCH}"))
    assert [name for name in result.model.params if name.startswith("GLEP")] == ["GLEP_1"]
    assert float(result.model.GLEP_1.value) == pytest.approx(EPOCH, abs=1e-9)
    assert_pint_reproduces(result, tmp_path / "out")


def test_a_wrong_size_is_named_and_measured_again(cases, tmp_path):
    files = cases[LARGE]
    result = solved(files, stating(files, tmp_path, f"GLEP_1 {EPOCH}", f"GLF0_1 {3 * LARGE}"))
    assert [each["delta_f0"] for each in result.glitches] == pytest.approx([LARGE], rel=0.01)
    assert "contradict" in about_glep(result)[0]


def test_a_true_size_is_no_rival_of_itself_when_a_recovery_is_left_out(tmp_path):
    files = write_pulsar(tmp_path, glitched(YOUNG, {"GLEP": EPOCH, "GLF0": LARGE, "GLF0D": 5e-8, "GLTD": 40.0}))
    assert not about_glep(solved(files, stating(files, tmp_path, f"GLEP_1 {EPOCH}", f"GLF0_1 {LARGE}")))


def test_an_epoch_is_honoured_with_the_search_turned_off(cases, tmp_path):
    files = cases[LARGE]
    assert len(solved(files, stating(files, tmp_path, f"GLEP_1 {EPOCH}"), no_glitches=True).glitches) == 1


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    """Too few observations follow its glitch for the TOAs to settle their count."""
    rng = np.random.default_rng(18)
    days = 56000 + np.cumsum([0, 0.4, 1, 2, 4, 7, *rng.uniform(12, 40, rng.integers(12, 22))])
    glitch = {"GLEP": rng.uniform(days[-7], days[-3]), "GLF0": 10 ** rng.uniform(-7.3, -4.7)}
    drawn = pulsar(18, (days[:, None] + [0, 0.01]).ravel(), f1_value=-3e-13, error_range=(0.012, 0.012))
    return write_pulsar(tmp_path_factory.mktemp("sparse"), glitched(drawn, glitch)), glitch


@pytest.mark.slow
def test_a_glitch_fitted_to_the_same_toas_proves_nothing(sparse, tmp_path):
    files, _ = sparse
    first = fastapt.solve(files.par, files.tim)
    first.write(tmp_path / "out", plots=False)
    assert first.status == "ambiguous"
    for rank in (1, 2, 3):
        written = (tmp_path / "out" / f"candidate-{rank}.par").read_text().splitlines()
        lines = [line for line in written if line.startswith("GL")]
        again = fastapt.solve(stating(files, tmp_path, *lines), files.tim)
        assert lines and again.status == "ambiguous"
        assert again.record["log10_odds"] == pytest.approx(first.record["log10_odds"], abs=0.5)


@pytest.mark.parametrize("error", ["", "1 1e-13"])
def test_a_size_from_other_data_settles_it(sparse, tmp_path, error):
    files, glitch = sparse
    solved(files, stating(files, tmp_path, f"GLEP_1 {glitch['GLEP']}", f"GLF0_1 {glitch['GLF0']} {error}"))


def test_an_epoch_beyond_the_toas_counts_once_an_update_reaches_it(cases, tmp_path):
    files = cases[SMALL]
    early = edited(files.tim, tmp_path / "early.tim", lambda lines: lines[: 2 + 3 * 25])
    old = fastapt.solve(stating(files, tmp_path, f"GLEP_1 {EPOCH}"), early)
    assert old.status == "solved" and "lies outside" in about_glep(old)[0]
    new = fastapt.update(old, files.tim)
    assert new.status == "solved" and files.agrees(new.pulse_numbers) and not about_glep(new)
    assert [each["in_par"] for each in new.glitches] == [True]


def test_a_users_solution_with_a_glitch_is_updated(cases, tmp_path):
    files = cases[LARGE]
    early = edited(files.tim, tmp_path / "early.tim", lambda lines: lines[: 2 + 3 * 44])
    fastapt.solve(files.par, early).write(tmp_path / "old", plots=False)
    par = edited(tmp_path / "old" / "solution.par", tmp_path / "mine.par", list)
    new = fastapt.update(par, files.tim)
    assert new.status == "solved" and files.agrees(new.pulse_numbers, new.segments)
    assert [each["in_par"] for each in new.glitches] == [True] and not about_glep(new)


def test_a_batch_takes_an_epoch(tmp_path):
    files = write_pulsar(tmp_path / "in", glitched(YOUNG, {"GLEP": EPOCH, "GLF0": SMALL}))
    edited(files.par, files.par, lambda old: [*old, f"GLEP_1 {EPOCH}"])
    fastapt.batch(tmp_path / "in", tmp_path / "out", jobs=1, plots=False)
    record = record_in(tmp_path / "out" / "psr")
    assert record["status"] == "solved" and files.agrees(record["pulse_numbers"]) and record["glitches"][0]["in_par"]


@pytest.mark.slow
def test_the_published_epoch_of_a_real_glitch_loses_nothing(shared, tmp_path):
    case = shared / "cases" / "real-noisy" / "J1731-4744"
    par = edited(case.with_suffix(".par"), tmp_path / "x.par", lambda old: [*old, "GLEP_1 57984.260363"])
    result = fastapt.solve(par, case.with_suffix(".tim"), clock_dir=shared / "clock", time_limit=900)
    assert result.status == "solved"
    assert [each["delta_f0"] for each in result.glitches] == pytest.approx([3.794e-6], rel=0.01)
