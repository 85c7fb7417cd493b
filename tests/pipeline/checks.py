"""What tests of whole solves ask of a result."""

import re

import pytest

import fastapt

from ..plain_pint import load_and_fit
from ..pulsars import record_in


def solved(files, par=None, tim=None, **options):
    result = fastapt.solve(par or files.par, tim or files.tim, **options)
    assert result.status == "solved", result.record["reasons"]
    assert files.agrees(result.pulse_numbers, result.segments)
    return result


def assert_pint_reproduces(result, folder):
    result.write(folder, plots=False)
    fitter = load_and_fit(folder / "solution.par", folder / "solution.tim")
    assert set(fitter.model.free_params) == set(result.parameters)
    assert fitter.resids.chi2 == pytest.approx(record_in(folder)["fit"]["chi2"], rel=5e-3)
    for name, ours in result.parameters.items():
        assert float(fitter.model[name].value - result.model[name].value) == pytest.approx(
            0, abs=0.05 * ours.uncertainty
        )
        if any("widened" in each and re.search(rf"\b{name}\b", each) for each in result.warnings):
            assert fitter.model[name].uncertainty_value < ours.uncertainty
        else:
            assert fitter.model[name].uncertainty_value == pytest.approx(ours.uncertainty, rel=0.02)


def without(*names):
    return lambda lines: [line for line in lines if not line.startswith(names)]
