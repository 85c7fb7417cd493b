"""When DM is fitted, and when it is called aliased."""

from dataclasses import replace

import numpy as np
import pytest

import fastapt
from fastapt import Options
from fastapt.connecting.searching import connect
from fastapt.fitting import finish
from fastapt.fitting.selection import drop_unneeded
from fastapt.model.rough import as_given
from fastapt.model.solution import Candidate
from fastapt.simulation.memory import problem_of
from fastapt_kernels.timing import layout as at

from ..pulsars import late, pulsar, red_noise

DAYS = 56000 + np.cumsum(np.random.default_rng(1).uniform(2, 14, 90))


@pytest.mark.parametrize(("megahertz", "stays"), [(840.0, False), (1400.0, True)])
def test_under_timing_noise_an_insignificant_dm_stays_only_if_the_band_measures_it(track, megahertz, stays):
    drawn = pulsar(times=DAYS)
    drawn = replace(drawn, frequencies=np.where(np.arange(DAYS.size) % 9, 835.0, megahertz))
    drawn = replace(drawn, rough=drawn.rough | {"DM": drawn.truth["DM"]})
    fit = connect(problem_of(late(drawn, red_noise(DAYS, 0.05)), track)[0], Options()).fit
    with_dm = fit if at.DM in fit.free else fit.refit(free=(*fit.free, at.DM))
    assert fit.noise.red_amplitude and abs(with_dm.model[at.DM]) < 3 * with_dm.uncertainties[at.DM]
    assert (at.DM in drop_unneeded(with_dm).free) == stays


def test_a_band_that_is_all_left_out_gives_no_alias(track):
    problem, truth = problem_of(pulsar(f0_value=300, second_band=820), track)
    model = connect(problem, Options()).solution.candidates[0].model
    for kept, is_aliased in ((problem.band >= 0, True), (problem.band == 0, False)):
        _, notes = finish(Candidate(as_given(problem), truth, kept, model), False)
        assert any("DM is aliased" in note for note in notes) == is_aliased


@pytest.mark.parametrize("name", ["J1057-5226", "J0930-2301"])
def test_real_toas_of_one_band_keep_the_pars_dm(shared, name):
    case = shared / "cases" / "real" / name
    result = fastapt.solve(case.with_suffix(".par"), case.with_suffix(".tim"), clock_dir=shared / "clock")
    assert result.status == "solved" and "DM" not in result.parameters
    assert not any("DM" in warning for warning in result.warnings)
