"""An iteration of the paper's method with 1,000 predictive models, against the same on PINT with 12."""

import copy
from itertools import pairwise

import numpy as np

import fastapt
from fastapt import AptOptions
from fastapt.apt import run_apt
from fastapt.apt.iteration import iterate
from fastapt.bridge.export import set_values
from fastapt.cli.bench import median_seconds
from fastapt.results.record import free_names

from . import pint_iteration
from .timing import prepared


def test_iteration(benchmark, report, tmp_path):
    case = prepared(fastapt.simulate(tmp_path, seed=3, span=(500, 500), error_range=(0.01, 0.01))[0])
    problem, options = case.problem, AptOptions(n_pred=1000, try_poly_extrap=False, vertex_wraps=False)
    steps = run_apt(problem, options, False).attempts[-1].steps
    ours, theirs = [], []
    for before, step in list(pairwise(steps))[2::2]:
        state, model = before.state, copy.deepcopy(case.model)
        set_values(model, case.mapping, state.model, dict.fromkeys(free_names(case, state.free), 0.0))
        model.add_tzr_toa(case.toas)
        numbers, group = problem.pulses + state.counts, step.state.included & ~state.included
        arguments = (
            case.toas,
            model,
            state.included,
            group,
            numbers - numbers[0],
            free_names(case, tuple(step.f_tests)),
            step.wraps,
        )
        counted = pint_iteration.iterate(*arguments)[1]
        assert np.ptp(counted - (problem.pulses + step.state.counts)[step.state.included]) == 0
        theirs.append(median_seconds(lambda arguments=arguments: pint_iteration.iterate(*arguments), 1))
        ours.append(
            median_seconds(lambda state=state, step=step: iterate(problem, state, step.limits, options, 1, 1), 50)
        )
    benchmark(iterate, problem, state, step.limits, options, 1, 1)
    report(
        "APT iteration: PINT with 12 models / kernels with 1,000, medians",
        np.median(theirs) / np.median(ours),
        at_least=1000,
    )
    report("APT iteration: kernels, ms", 1e3 * np.median(ours))
    report("APT iteration: PINT, ms", 1e3 * np.median(theirs))
