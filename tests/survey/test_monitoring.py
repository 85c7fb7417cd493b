"""Updating a whole batch, and planning for one."""

import re

import numpy as np
import pytest

import fastapt
from fastapt.cli import main

from ..pulsars import edited, glitched, pulsar, record_in, write_pulsar
from .test_batch import stamps, summary


@pytest.fixture(scope="module")
def programme(tmp_path_factory):
    folder, quiet = tmp_path_factory.mktemp("programme"), pulsar(span=(900, 900))
    last = np.unique(quiet.mjds.round())[-2]
    pulsars = {
        "a-quiet": (quiet, 56500),
        "b-idle": (pulsar(1), 60000),
        "c-few": (pulsar(1, error_range=(0.025, 0.025)), 56070),
        "d-glitch": (glitched(quiet, {"GLEP": 56650, "GLF0": 1e-6}), 56500),
        "e-late": (glitched(quiet, {"GLEP": last - 5, "GLF0": 3e-6}), 56500),
    }
    (folder / "new").mkdir()
    for name, (drawn, cut) in pulsars.items():
        tim, old = write_pulsar(folder / "in", drawn, name).tim, 2 + np.count_nonzero(drawn.mjds < cut)
        if cut < 60000:
            edited(tim, folder / "new" / tim.name, lambda lines, old=old: lines[old:])
        edited(tim, tim, lambda lines, old=old: lines[:old])
    rows = fastapt.batch(folder / "in", folder / "old", jobs=1, plots=False)
    assert [row["status"] == "solved" for row in rows] == [True, True, False, True, True]
    assert main(["update", str(folder / "old"), str(folder / "new"), "-o", str(folder / "out"), "-j", "1"]) == 0
    return folder


def test_every_pulsar_is_carried_on_and_glitches_come_first(programme):
    rows = summary(programme / "out")
    assert [row["name"] for row in rows] == ["e-late", "d-glitch", "a-quiet", "b-idle", "c-few"]
    assert {row["status"] for row in rows} == {"solved"} and int(rows[0]["held_back_toas"]) > 0
    assert record_in(programme / "out" / "b-idle")["update"]["new_toas"] == 0
    assert main(["report", str(programme / "out")]) == 0
    assert re.findall(r"<tr><td><a [^>]*>([\w-]+)", (programme / "out" / "report.html").read_text())[:2] == [
        "e-late",
        "d-glitch",
    ]


def test_it_resumes_and_takes_a_manifest(programme):
    before, manifest = stamps(programme / "out"), programme / "list.csv"
    names = [path.stem for path in (programme / "new").iterdir()]
    manifest.write_text(
        "\n".join(["name,tim", *(f"{name},new/{name}.tim" for name in names), "stranger,new/a-quiet.tim"])
    )
    rows = fastapt.update_batch(programme / "old", manifest, programme / "out", jobs=1)
    assert before.items() < stamps(programme / "out").items()
    assert [row["name"] for row in rows if "no pulsar of this name" in row["message"]] == ["stranger"]
    (programme / "out" / "stranger" / "result.json").unlink()
    with pytest.raises(fastapt.InputError, match="never overwrites"):
        fastapt.update_batch(programme / "old", manifest, programme / "old")


def test_a_batchs_plan_puts_the_most_urgent_first(programme):
    plan = fastapt.plan(programme / "out")
    due = [row["observe_by_mjd"] for row in plan.rows]
    assert due == sorted(due) and len(due) == 5 and plan.png.startswith(b"\x89PNG")
    assert "as soon as" in next(row["advice"] for row in plan.rows if row["name"] == "e-late")
