"""The simulator, checked by plain PINT."""

import numpy as np
import pytest
from pint.models import get_model, get_model_and_toas
from pint.residuals import Residuals

import fastapt
from fastapt import Recipe
from fastapt.cli import main
from fastapt.model.grouping import group_observations
from fastapt.simulation.draw import draw_pulsar


@pytest.mark.parametrize(
    "recipe",
    [
        {},
        {"cadence": "sparse", "F0_value": 700, "second_band": 350, "dm": 250},
        {"binary": "ell1"},
        {"binary": "dd", "tzrsite": "coe"},
    ],
)
def test_toas_fit_their_true_model_with_the_stated_pulse_numbers(tmp_path, recipe):
    (par,) = fastapt.simulate(tmp_path, seed=4, **recipe)
    model, toas = get_model_and_toas(str(par.with_suffix(".sol")), str(par.with_suffix(".tim")))
    assert Residuals(toas, model).chi2 / len(toas) == pytest.approx(1, abs=3.5 * np.sqrt(2 / len(toas)))
    assert model.phase(toas).int.value.tolist() == np.loadtxt(par.with_suffix(".pn")).tolist()
    assert Residuals(toas, get_model(str(par))).chi2 / len(toas) > 10


def test_the_recipe_is_the_papers():
    drawn = [draw_pulsar(Recipe(), None, 0, index) for index in range(400)]
    spins = np.array([each.truth["F0"] for each in drawn])
    assert spins.min() > 3 and spins.max() < 800 and np.mean(spins > 10) == pytest.approx(0.3, abs=0.07)
    for each in drawn:
        sizes = np.bincount(group_observations(each.mjds))
        assert sizes.max() <= 8 and sizes[:2].min() >= 3 and each.mjds[sizes[0]] - each.mjds[0] < 1
        assert 160 < np.ptp(each.mjds) < 701 and 0.0003 <= each.error <= 0.03
        assert each.rough["F1"] == 0 > each.truth["F1"]


def test_the_appendixs_inputs_set_what_they_name(tmp_path):
    words = (
        "--name one --F0_value 12.5 --RAJ_value 30 --DECJ_value -20 --F1_value -1e-15 --F0_error 1e-6 --RAJ_error 0.01"
    )
    words += " --DECJ_error 0.02 --F1_error 1e-17 --f0blur 1e-5 --rblur 0.1 --dblur -0.2"
    words += " --f1blur 3e-16 --f0blur_range 0.1,0.2"
    words += (
        " --PEPOCH 57010 --TZRMJD 57000 --TZRFRQ 430 --TZRSITE ao --density_range 0.01,0.01 --span 100,100 --iter 1"
    )
    assert main(["simulate", "-o", str(tmp_path), *words.split()]) == 0
    rough, truth = (get_model(str(tmp_path / f"one.{suffix}")) for suffix in ("par", "sol"))
    for model, expected in ((truth, (12.5, 2, -20, -1e-15)), (rough, (12.50001, 30.1 / 15, -20.2, -7e-16))):
        assert [float(model[name].value) for name in ("F0", "RAJ", "DECJ", "F1")] == pytest.approx(
            expected, rel=1e-9, abs=0
        )
    assert (rough.PEPOCH.value, rough.DECJ.uncertainty.to_value("deg")) == pytest.approx((57010, 0.02))
    _, frequency, mjd, _, site = (tmp_path / "one.tim").read_text().splitlines()[3].split()
    assert (float(frequency), float(mjd), site) == (430, pytest.approx(57000.01, abs=1e-5), "ao")


def test_seeds_repeat_and_nothing_is_replaced(tmp_path):
    first, second, fresh = (fastapt.simulate(tmp_path, seed=seed)[0].with_suffix(".tim") for seed in (1, 1, None))
    assert [path.stem for path in (first, second, fresh)] == ["fake_1", "fake_2", "fake_3"]
    assert first.read_text() == second.read_text() != fresh.read_text()
    for name in ("fake_1", "../out"):
        with pytest.raises(fastapt.InputError):
            fastapt.simulate(tmp_path, name=name)


def test_a_cadence_from_a_list_or_a_tim_and_incoherent_data(tmp_path):
    days = [56100.25, 56101.5, 56130.0, 56190.75, 56300.1]
    (tmp_path / "days").write_text("# when\n" + "\n".join(map(str, days)))
    first = fastapt.simulate(tmp_path, cadence=tmp_path / "days")[0].with_suffix(".tim")
    second = fastapt.simulate(tmp_path, cadence=first, incoherent=True)[0].with_suffix(".tim")
    assert all(np.loadtxt(tim, skiprows=2, usecols=2) == pytest.approx(days, abs=2e-5) for tim in (first, second))
    assert first.with_suffix(".pn").exists() and not second.with_suffix(".pn").exists()
