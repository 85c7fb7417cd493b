"""The engine against PINT itself, which reads the same files with no help from fastapt."""

import copy

import numpy as np
import pytest
from pint.fitter import GLSFitter, WLSFitter
from pint.models import get_model_and_toas
from pint.residuals import Residuals

import fastapt
from fastapt import Engine, InputError

from ..pulsars import edited, glitched, pulsar, write_pulsar

SPIN_AND_SKY = ["F0", "F1", "RAJ", "DECJ"]
PAIRS = np.sort((56000 + np.linspace(0, 26, 45)[:, None] ** 2 + [0, 4e-6, 0.02]).ravel())  # ECORR needs close pairs
NOISE = ["EFAC mjd 0 99999 1.2", "ECORR mjd 0 99999 300", "TNREDAMP -10.5", "TNREDGAM 4", "TNREDC 12"]
KINDS = {
    "isolated": ({}, [], SPIN_AND_SKY),
    "ELL1": ({"binary": "ell1"}, ["PBDOT 2e-10"], [*SPIN_AND_SKY, "A1", "PB", "PBDOT", "TASC", "EPS1", "EPS2"]),
    "DD": ({"binary": "dd"}, ["OMDOT 0.01"], [*SPIN_AND_SKY, "A1", "PB", "T0", "ECC", "OM", "OMDOT"]),
    "DD with OM held": ({"binary": "dd"}, [], ["T0", "ECC", "F0"]),
    "glitching": ({}, [], [*SPIN_AND_SKY, "GLF0_1", "GLF1_1"]),
    "noisy": ({}, [*NOISE, "JUMP mjd 56300 56400 0"], [*SPIN_AND_SKY, "JUMP1"]),
}


def simulated(folder, kind):
    """The true par with some more lines, and the tim backward, so that the order of the TOAs is tested too."""
    recipe, lines, names = KINDS[kind]
    drawn = pulsar(times=PAIRS, **recipe)
    drawn = glitched(drawn, {"GLEP": 56250.0, "GLF0": 1e-6, "GLF1": -1e-16}) if kind == "glitching" else drawn
    files = write_pulsar(folder, drawn, **recipe)
    par = edited(files.sol, folder / "true.par", lambda old: old + lines)
    return par, edited(files.tim, folder / "backward.tim", lambda old: old[:2] + old[:1:-1]), names


def shifted(model, names, offsets):
    model = copy.deepcopy(model)
    for name, offset in zip(names, offsets, strict=True):
        model[name].value = np.longdouble(model[name].value) + offset
    return model


def assert_agrees(engine, model, toas, count=3):
    """For models that are drawn three sigmas wide about the best fit."""
    best = engine.fit()
    offsets = engine.draw(best.offsets, 9 * best.covariance, count, seed=0)
    chi2, residuals, (whole, fractions) = engine.chi2(offsets), engine.residuals(offsets), engine.phase(offsets)
    assert (chi2 > best.chi2).all()
    for row, each in enumerate(offsets):
        theirs = Residuals(toas, trial := shifted(model, engine.names, each))
        assert chi2[row] == pytest.approx(theirs.chi2, rel=1e-3)
        seconds = theirs.time_resids.to_value("s").astype(float)
        assert residuals[row] == pytest.approx(seconds, abs=1e-8 + 1e-6 * seconds.std())  # Vela's are half a second
        phase = trial.phase(toas, abs_phase=False)
        assert (
            np.abs((whole[row] - phase.int.value) + (fractions[row] - phase.frac.value)).max() < 1e-8 * model.F0.value
        )


@pytest.mark.parametrize("kind", KINDS)
def test_phases_chi_squares_designs_and_fits_are_pints(tmp_path, kind):
    par, tim, names = simulated(tmp_path, kind)
    engine, (model, toas) = Engine(par, tim, names), get_model_and_toas(str(par), str(tim))
    assert engine.names == tuple(names) and engine.mjds[0] > engine.mjds[-1]
    assert engine.linear == tuple(name for name in names if name.startswith(("GL", "JUMP")))
    assert_agrees(engine, model, toas)
    model.free_params, best = names, engine.fit()
    matrix, labels, _ = model.designmatrix(toas)
    for column, name in zip(engine.design().T, names, strict=True):
        theirs = matrix[:, labels.index(name)].astype(float)
        assert np.abs(column - theirs).max() < 2e-3 * np.abs(theirs).max(), name
    fitter = (GLSFitter if model.has_correlated_errors else WLSFitter)(toas, model)
    fitter.fit_toas(maxiter=3)
    for name, offset, sigma in zip(names, best.offsets, np.sqrt(np.diag(best.covariance)), strict=True):
        assert sigma == pytest.approx(fitter.model[name].uncertainty_value, rel=0.02), name
        assert abs(fitter.model[name].value - model[name].value - offset) < 0.05 * sigma, name


@pytest.mark.slow
@pytest.mark.parametrize("name", ["real/J1744-1134", "real/NGC6440E", "real-binary/B1953+29", "real-noisy/J0835-4510"])
def test_real_pulsars_agree_with_pint(shared, name):
    case = shared / "cases" / name
    result = fastapt.solve(
        case.with_name(f"{case.name}.par"), case.with_name(f"{case.name}.tim"), clock_dir=shared / "clock"
    )
    engine = result.engine
    model = engine.to_pint()
    assert_agrees(engine, model, engine.toas, count=2)
    assert engine.chi2() == pytest.approx(Residuals(result.toas, result.model).chi2, rel=1e-3)


@pytest.fixture(scope="module")
def result(easy):
    return fastapt.solve(easy.par, easy.tim)


def test_a_result_gives_an_engine_at_its_solution_and_its_covariance(result, tmp_path):
    result.write(tmp_path, plots=False)
    for each in (result, fastapt.load(tmp_path)):
        engine, sigmas = each.engine, np.sqrt(np.diag(each.covariance))
        assert sigmas == pytest.approx([each.parameters[name].uncertainty for name in engine.names], rel=0.01, abs=0)
        assert np.abs(engine.fit().offsets / sigmas).max() < 0.05
        assert Engine(each.model, each.toas).chi2() == pytest.approx(engine.chi2(), rel=1e-4)


def test_many_counts_are_fitted_as_each_is_alone_and_the_true_wrap_wins(result):
    engine = result.engine
    late = engine.mjds > engine.mjds[engine.mjds.size // 2] + 1
    trials = engine.wraps(engine.pulse_numbers + 2 * late, late, np.arange(-4, 2))
    assert trials.chi2.argmin() == 2 and trials.chi2[2] == pytest.approx(engine.chi2(), abs=0.01)
    alone = engine.fit(engine.pulse_numbers + late + 10**9)
    assert alone.chi2 == pytest.approx(trials.chi2[3]) and alone.offsets == pytest.approx(trials.offsets[3], abs=0)
    counts = engine.pulse_numbers + np.outer(np.arange(-2, 4), late)
    assert engine.chi2(trials.offsets, counts) == pytest.approx(trials.chi2, rel=1e-6)


def test_draws_have_the_covariance_and_threads_change_nothing(result):
    engine, best = result.engine, result.engine.fit()
    draws = engine.draw(best.offsets, best.covariance, 60_000, seed=1)
    chi2 = engine.chi2(draws)
    assert (chi2 - best.chi2).mean() == pytest.approx(len(engine.names), rel=0.02)
    assert chi2[[0, -1]] == pytest.approx([engine.chi2(draws[0]), engine.chi2(draws[-1])], rel=1e-12)


def test_a_subset_is_the_engine_of_those_toas_and_parameters(tmp_path):
    par, tim, names = simulated(tmp_path, "noisy")
    subset = Engine(par, tim, names).subset(np.arange(60), ["F1", "F0"])
    white = edited(par, tmp_path / "white.par", lambda lines: [each for each in lines if "TNRED" not in each])
    whole, offsets = Engine(white, tim, names), [1e-18, 1e-11]
    alone = Engine(white, edited(tim, tmp_path / "part.tim", lambda lines: lines[:62]), ["F1", "F0"])
    assert whole.subset(np.arange(60), ["F1", "F0"]).chi2(offsets) == pytest.approx(alone.chi2(offsets))
    assert subset.chi2(offsets) < alone.chi2(offsets) and subset.toas.ntoas == 60
    assert subset.to_pint(offsets).free_params == ["F0", "F1"]


@pytest.mark.parametrize("name", ["PEPOCH", "EFAC1", "F7X", "PB"])
def test_a_parameter_that_cannot_vary_is_refused_by_name(tmp_path, name):
    par, tim, _ = simulated(tmp_path, "noisy")
    with pytest.raises(InputError, match=f"{name} cannot vary"):
        Engine(par, tim, ["F0", name])


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda e: e.chi2(np.zeros((3, 9))), r"shape \(3, 9\)"),
        (lambda e: e.phase(np.full(len(e.names), np.nan)), r"offsets\[0\] is nan"),
        (lambda e: e.design("F0"), "plain numbers"),
        (lambda e: e.fit([1, 2, 3]), "one number for each TOA"),
        (lambda e: e.residuals(None, [None, *e.pulse_numbers[1:]]), r"pulse_numbers\[0\] is nan"),
        (lambda e: e.chi2(np.zeros((3, len(e.names))), [e.pulse_numbers] * 2), "3 models and 2 rows"),
        (lambda e: e.wraps(e.pulse_numbers, [10_000], [1]), "some of their indices"),
        (lambda e: e.subset(names=["PB"]), "names has PB"),
        (lambda e: e.to_pint(np.zeros((2, len(e.names)))), "one at a time"),
    ],
)
def test_a_wrong_shape_or_a_nan_is_a_clear_error(result, call, said):
    with pytest.raises(InputError, match=said):
        call(result.engine)
