"""The public engine against PINT: for each model, and for the examples of its page."""

import re
import shlex
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from pint.residuals import Residuals

from fastapt import Engine, load
from fastapt.bridge.baselines import pint_chi2, pint_fit
from fastapt.cli import main
from fastapt.cli.bench import median_seconds
from tests.engine.test_engine import simulated

PAGE = (Path(__file__).parents[1] / "docs" / "engine.md").read_text()
EXAMPLES = dict(re.findall(r"(?ms)^## ([^\n]*)$(?:(?!^## ).)*?^```python\n(.*?)^```", PAGE))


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


@pytest.mark.parametrize("title", EXAMPLES)
def test_the_examples(report, tmp_path, monkeypatch, title):
    """PINT would take up to an hour, so its time is that of a chi-square and a fit, times how many are needed."""

    def counting(name, size):
        def counted(*arguments):
            outcome = method(*arguments)
            calls[name] += size(outcome)
            return outcome

        method = getattr(Engine, name)
        return counted

    monkeypatch.chdir(tmp_path)
    for line in re.search(r"(?ms)^```sh\n(.*?)^```", PAGE)[1].splitlines():
        assert main(shlex.split(line)[1:]) == 0
    ours, calls = median_seconds(lambda: exec(EXAMPLES[title], {}), 3), Counter()
    monkeypatch.setattr(Engine, "chi2", counting("chi2", np.size))
    monkeypatch.setattr(Engine, "fit", counting("fit", lambda fits: np.size(fits.chi2)))
    exec(EXAMPLES[title], {})
    result = load("result")
    theirs = calls["chi2"] * median_seconds(lambda: pint_chi2(result.model, result.toas))
    theirs += calls["fit"] * median_seconds(lambda: pint_fit(result.model, result.toas))
    report(f"{title}: {calls['chi2']} models and {calls['fit']} fits, s", ours)
    report(f"{title}: the same in PINT, s", theirs, at_least=100 * ours)
