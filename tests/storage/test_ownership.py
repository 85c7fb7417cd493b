"""The user's files survive, even if they have the names of fastapt's, and fastapt's own are replaced."""

import json
import shutil
from pathlib import Path

import pytest

import fastapt
from fastapt.cli import main
from fastapt.report.folder import record_text

from ..pulsars import record_in
from .failing import visible

STORED = Path(__file__).parents[1] / "stored"


def cli(*words):
    return main([*map(str, words), "--no-plots"])


def forget_digests(path):
    """Make a record like those of release 0.3.0."""
    record = json.loads(path.read_text())
    del record["file_digests"]
    path.write_text(record_text(record))


@pytest.fixture
def folds(season, from_folds, tmp_path):
    """With a template that the user took from an earlier result, so only its place shows that it is theirs."""
    folder = shutil.copytree(season.folder, tmp_path / "in" / "psr")
    (folder / "template.bestprof").write_text(from_folds._texts["template.bestprof"] + "\n")
    return folder


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("command", ["solve", "toas", "update", "batch"])
def test_output_into_the_folds_own_folder_keeps_the_users_template(folds, from_folds, tmp_path, command, is_given):
    from_folds.write(tmp_path / "old", plots=False)
    before = visible(folds)
    words = {
        "update": [tmp_path / "old", folds, "-o", folds],
        "batch": [folds.parent, "-o", folds.parent, "-j", 1],
    }.get(command, [folds, "-o", folds])
    record = folds / ("toas.json" if command == "toas" else "result.json")
    written = []
    for _ in range(2):
        assert cli(command, *words, *["--template", folds / "template.bestprof"] * is_given) == 0
        assert before.items() < visible(folds).items()
        assert (folds / "template.fastapt.bestprof").exists() != is_given
        assert json.loads(record.read_text())["folds"]["refused"] == []
        written.append(record.stat().st_ino)
    assert (written[0] == written[1]) == (command == "batch")  # which finds the pulsar done
    assert cli("solve", "mistyped", "-o", folds) == 2 and before.items() < visible(folds).items()


def test_a_template_that_fastapt_wrote_stays_once_it_is_an_input_or_is_edited(season, from_folds, tmp_path):
    template = tmp_path / "template.bestprof"
    from_folds.write(tmp_path, plots=False)
    assert cli("solve", season.folder, "-o", tmp_path, "--template", template) == 0
    assert template.read_text() == from_folds._texts["template.bestprof"]
    template.unlink()
    from_folds.write(tmp_path, plots=False)
    template.write_text(template.read_text() + "# smoothed\n")
    from_folds.write(tmp_path, plots=False)
    assert template.read_text().endswith("# smoothed\n")


@pytest.mark.parametrize(
    "name", ["result.json", "solution.par", "solution.tim", "as-read.par", "folds.csv", "folds.npz"]
)
def test_a_file_in_the_way_is_named_and_nothing_is_written(from_folds, tmp_path, name):
    (tmp_path / name).write_text('{"the": "user\'s"}')
    with pytest.raises(fastapt.InputError, match=f"{name}: fastapt did not write this"):
        from_folds.write(tmp_path, plots=False)
    assert cli("solve", "mistyped", "-o", tmp_path) == 2
    assert (tmp_path / name).read_text() == '{"the": "user\'s"}' and visible(tmp_path).keys() <= {name, "result.json"}


@pytest.mark.parametrize("has_digests", [True, False])
def test_files_that_only_have_our_names_outlive_reruns_and_errors(from_toas, tmp_path, has_digests):
    from_toas.write(tmp_path, plots=False)
    if not has_digests:
        forget_digests(tmp_path / "result.json")
    names = "candidate-1.par", "folds.csv", "folds.npz", "residuals.png", "plan.csv", "report.html", "template.bestprof"
    theirs = dict.fromkeys(names, b"the user's") | {"candidate-1.tim": b"FORMAT 1\nMODE 1\n"}
    for name, content in theirs.items():
        (tmp_path / name).write_bytes(content)
    from_toas.write(tmp_path, plots=False)
    assert fastapt.load(tmp_path)._texts == from_toas._texts
    assert cli("solve", "mistyped", "-o", tmp_path) == 2
    assert theirs.items() < visible(tmp_path).items()


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("table {result} -o {out}", "table.tex"),
        ("plan {result} -o {out} --no-plots", "plan.csv"),
        ("report {out}", "report.html"),
        ("batch {pulsars} -o {out}", "summary.csv"),
        ("population --count 1 -o {out}", "population.csv"),
        ("toas {fold} -o {out} --no-plots", "toas.tim"),
    ],
)
def test_no_command_overwrites_a_users_file(from_toas, easy, season, tmp_path, capsys, words, name):
    from_toas.write(tmp_path, plots=False)
    (tmp_path / name).write_text("FORMAT 1\nMODE 1\n")
    before = visible(tmp_path)
    places = {"result": tmp_path, "out": tmp_path, "pulsars": easy.par.parent, "fold": min(season.folder.iterdir())}
    assert main([word.format(**places) for word in words.split()]) == 2
    assert f"{name}: fastapt did not write this" in capsys.readouterr().err and visible(tmp_path) == before


@pytest.mark.parametrize("has_digests", [True, False])
def test_an_edited_solution_is_kept_under_another_name(from_toas, tmp_path, capsys, has_digests):
    from_toas.write(tmp_path, plots=False)
    for kept_as in ("solution.edited.par", "solution.edited-2.par"):
        if not has_digests:
            forget_digests(tmp_path / "result.json")
        edited = (tmp_path / "solution.par").read_text() + f"# {kept_as}\n"
        (tmp_path / "solution.par").write_text(edited)
        from_toas.write(tmp_path, plots=False)
        assert (tmp_path / kept_as).read_text() == edited and kept_as in capsys.readouterr().err
    assert (tmp_path / "solution.par").read_text() == from_toas._texts["solution.par"]


@pytest.mark.parametrize("record", ["whole", "without digests", "cut short", "lost"])
def test_a_rerun_replaces_all_that_was_ours(from_folds, from_toas, tmp_path, record):
    from_folds.write(tmp_path)
    assert main(["report", str(tmp_path)]) == 0 and main(["plan", str(tmp_path)]) == 0
    if record == "without digests":
        forget_digests(tmp_path / "result.json")
    elif record == "cut short":
        (tmp_path / "result.json").write_text((tmp_path / "result.json").read_text()[:99])
    elif record == "lost":
        (tmp_path / "result.json").unlink()
    from_toas.write(tmp_path, plots=False)
    assert visible(tmp_path).keys() == {"result.json", *from_toas._texts}


@pytest.mark.parametrize("stored", sorted(STORED.glob("*/*/result.json")), ids=lambda path: path.parent.name)
def test_a_rerun_into_what_an_earlier_release_wrote(from_toas, tmp_path, stored):
    out = shutil.copytree(stored.parent, tmp_path / "out")
    fastapt.load(out).write(out, plots=False)
    from_toas.write(out, plots=False)
    assert {path.name for path in out.iterdir()} - {"steps"} == {"result.json", *from_toas._texts}
    assert record_in(out)["pulse_numbers"] == from_toas.pulse_numbers


def test_solve_and_toas_can_share_a_folder(season, from_folds, from_toas, tmp_path):
    made = fastapt.toas(sorted(season.folder.iterdir())[:2])
    for each in (made, from_folds, made, from_folds, made, from_toas):
        each.write(tmp_path, plots=False)
    assert (tmp_path / "toas.tim").read_text() == made.tim
    assert not [name for name in visible(tmp_path) if ".edited" in name or ".fastapt." in name]
