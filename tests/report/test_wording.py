"""What a summary says is so."""

import re

import numpy as np
import pytest

import fastapt
from fastapt.cli import main
from fastapt.report import step_plots

from ..pulsars import glitched, late, pulsar, write_pulsar


def test_asking_for_higher_odds_does_not_change_the_odds(tmp_path):
    for index, observations in enumerate((None, 13, 14, 15)):
        files = write_pulsar(tmp_path, pulsar(index, observations=observations))
        usual, strict = (fastapt.solve(files.par, files.tim, odds=odds) for odds in (1e3, 1e40))
        assert (strict.log10_odds, strict.status) == (usual.log10_odds, "ambiguous")


def test_a_span_is_not_given_the_odds_of_the_whole(tmp_path):
    files = write_pulsar(tmp_path, glitched(pulsar(), {"GLEP": 56300.0, "GLF0": 3e-6}))
    result = fastapt.solve(files.par, files.tim, no_glitches=True)
    assert re.search(r"connects by itself has odds of [\d,.^]+ to 1", result.summary())
    assert not re.search(r"\s1 to ", result.summary().splitlines()[1]) and "the par's errors" not in result.summary()


def test_rivals_have_the_best_fits_noise_and_every_candidate_its_own_number(tmp_path):
    drawn = pulsar(times=56000 + 0.99726957 * np.arange(150))
    files = write_pulsar(tmp_path, late(drawn, 3 * drawn.noise))
    record = fastapt.solve(files.par, files.tim).record
    assert record["fit"]["noise"] and len(record["rivals"]) > 5
    assert [rival["chi2"] for rival in record["rivals"]] == pytest.approx([record["fit"]["chi2"]] * 7, rel=0.05)


def test_a_spans_file_is_numbered_after_every_rival(tmp_path):
    days = [*np.cumsum(np.random.default_rng(1).uniform(1, 9, 40)), 3000, 3001.3, 3003.1, 3006.4, 3009, 3014.2, 3019]
    files = write_pulsar(tmp_path, pulsar(1, 56000 + np.array(days), error_range=(0.01, 0.01)))
    record = fastapt.solve(files.par, files.tim, keep_all=True).record
    assert len(record["rivals"]) > 4
    assert [span["file"] for span in record["spans"] if span["file"]] == [f"candidate-{len(record['rivals']) + 2}.par"]


def test_a_bad_point_plot_says_what_became_of_the_group(tmp_path, monkeypatch):
    titles, draw = [], step_plots.new_figure
    monkeypatch.setattr(step_plots, "new_figure", lambda title, **sizes: titles.append(title) or draw(title, **sizes))
    files = write_pulsar(
        tmp_path, late(pulsar(error_range=(0.001, 0.001)), lambda _, observation: 0.4 * (observation == 14))
    )
    result = fastapt.solve(files.par, files.tim, method="apt", plot_bad_points=True)
    result.write(tmp_path / "out")
    steps = [step for attempt in result.record["apt"]["attempts"] for step in attempt["iterations"]]
    assert sum("left out" in title for title in titles) == sum(step["action"] == "dropped" for step in steps) > 0
    assert all("left out" in title or "is kept" in title for title in titles)


def test_solves_help_is_short_and_gives_the_priors_that_are_used(easy, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    helps = {}
    for command in ("solve", "apt"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        helps[command] = capsys.readouterr().out
    assert helps["solve"].count("\n") < 70 and "--n-pred" not in helps["solve"] and "--n-pred" in helps["apt"]
    prior = fastapt.solve(easy.par, easy.tim).record["assumed"]["priors"]["position"]
    assert f"(default: {prior.removesuffix(' arcmin')})" in " ".join(helps["solve"].split())
