"""The public engine against PINT, for each model."""

import numpy as np
import pytest
from pint.residuals import Residuals

from fastapt import Engine
from fastapt.cli.bench import median_seconds
from tests.engine.test_engine import simulated


@pytest.mark.parametrize("kind", ["isolated", "ELL1", "DD", "glitching", "noisy"])
def test_chi2_of_many_models(benchmark, report, tmp_path, kind):
    engine = Engine(*simulated(tmp_path, kind))
    best = engine.fit()
    offsets = engine.draw(best.offsets, best.covariance, 40_000, seed=0)
    chi2 = benchmark.pedantic(engine.chi2, (offsets,), rounds=7, warmup_rounds=1)
    model = engine.to_pint(offsets[0])
    assert chi2[0] == pytest.approx(Residuals(engine.toas, model).chi2, rel=1e-3) and np.isfinite(chi2).all()
    ours = median_seconds(lambda: engine.chi2(offsets)) / len(offsets)
    theirs = median_seconds(lambda: Residuals(engine.toas, model).chi2)
    report(f"Engine.chi2, {kind}: times as fast as PINT's Residuals, a model", theirs / ours, at_least=3000)
