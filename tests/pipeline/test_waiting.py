"""The time limit, and what someone who waits is told. The clock here ticks when it is read, so nothing is timed."""

import re
import threading
from itertools import count

import numpy as np
import pytest

import fastapt
from fastapt.cli import main
from fastapt.report import progress
from fastapt.support.watch import Watch

from ..pulsars import glitched, late, pulsar, red_noise, write_pulsar


@pytest.fixture
def ticks(monkeypatch):
    clock = count()
    monkeypatch.setattr("fastapt.support.watch.perf_counter", lambda: float(next(clock)))
    return clock


def cut_short(result):
    assert result.record["search"]["timed_out"] and result.status != "solved"
    return result.warnings[0]


@pytest.mark.parametrize(
    ("recipe", "options", "stages"),
    [
        ({}, {}, {"counting the turns", "fitting the model"}),
        ({"incoherent": True}, {}, {"counting the turns", "looking for spans that connect"}),
        ({"glitches": 1, "glitch_range": (1e-6, 1e-6)}, {"no_glitches": True}, {"looking for spans that connect"}),
    ],
)
def test_one_limit_bounds_every_stage_and_what_it_cuts_is_said(tmp_path, ticks, recipe, options, stages):
    drawn = pulsar(**recipe)
    files = write_pulsar(tmp_path, drawn if recipe else late(drawn, red_noise(drawn.mjds, 0.03)))
    started, unlimited = next(ticks), fastapt.solve(files.par, files.tim, time_limit=1e9, **options)
    whole, said = next(ticks) - started, set()
    assert not unlimited.record["search"]["timed_out"]
    for limit in (0.02 * whole, 0.6 * whole):
        started, result = next(ticks), fastapt.solve(files.par, files.tim, time_limit=limit, **options)
        assert next(ticks) - started < limit + 80  # each loop that is left looks at the clock once more
        said |= {each.split(" (")[0] for each in re.search(r"steps: (.*)\. Raise", cut_short(result))[1].split("; ")}
    assert stages <= said


@pytest.mark.slow
def test_spans_that_were_cut_short_are_reported(tmp_path, ticks):
    drawn = pulsar(times=56000 + np.cumsum(np.random.default_rng(0).uniform(1, 9, 90)))
    files = write_pulsar(tmp_path, glitched(drawn, *({"GLEP": day, "GLF0": 3e-6} for day in (56150.0, 56300.0))))
    settings = {"no_glitches": True, "no_orbit_search": True}
    whole = fastapt.solve(files.par, files.tim, time_limit=1e9, **settings).record
    spent = sum(whole["timings"].get(stage, 0) for stage in ("search", "fit", "spin")) + whole["timings"]["spans"] / 2
    part = fastapt.solve(files.par, files.tim, time_limit=spent / 0.85, **settings)
    assert len(part.record["spans"]) < len(whole["spans"]) == 3
    assert "spans" in cut_short(part)


def test_in_a_file_progress_is_plain_lines_that_come_ever_more_seldom(monkeypatch, capsys):
    clock, over = count(), threading.Event()

    def tick():
        if (seconds := next(clock)) > 100:
            over.set()
        return float(min(seconds, 100))

    monkeypatch.setattr(progress, "perf_counter", tick)
    monkeypatch.setattr(progress, "_REFRESH", 0.0)
    with progress.narrated(Watch(stage="counting the turns", detail="glitches"), True):
        over.wait()
    assert capsys.readouterr().err == "".join(
        f"fastapt: {2**n} s: counting the turns (glitches)\n" for n in range(1, 7)
    )


@pytest.mark.parametrize("command", ["solve", "batch", "population", "bench", "period"])
def test_an_unwritable_folder_is_refused_before_the_work(easy, tmp_path, monkeypatch, capsys, command):
    for work in ("fastapt.pipeline.solving.read_inputs", "fastapt.survey.running.run_locally"):
        monkeypatch.setattr(work, None)
    (tmp_path / "file").touch()
    words = {"solve": [easy.par, easy.tim], "batch": [easy.par.parent], "population": ["--count", 5], "period": ["no"]}
    assert main([command, *map(str, words.get(command, [])), "-o", str(tmp_path / "file" / "a" / "b")]) == 2
    assert "cannot write here" in capsys.readouterr().err and len(list(tmp_path.iterdir())) == 1
