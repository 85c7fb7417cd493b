"""A result in a notebook: shown, plotted, loaded again and planned from."""

import inspect
import typing
from dataclasses import fields

import pytest
from matplotlib.figure import Figure

import fastapt
from fastapt.bridge.baselines import pint_fit
from fastapt.support.options.keywords import OptionKeywords

from ..pulsars import edited, late, pulsar, record_in, red_noise, write_pulsar

SPARSE = [56000 + day for day in (0, 20, 47, 90, 133, 200, 260)]


def test_a_result_plots_and_shows_itself_and_its_name_stays_text(easy, tmp_path):
    par = edited(easy.par, tmp_path / "x.par", lambda lines: ["PSR <b>&", *lines[1:]])
    result = fastapt.solve(par, easy.tim)
    figure, shown = result.plot(), result._repr_html_()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    assert figure.axes[0].lines[0].get_xdata().size == len(easy.numbers)
    assert all(part in shown for part in ("&lt;b&gt;&amp;: solved", "<td>F0</td>", "data:image/png"))
    assert "<style" not in shown


@pytest.mark.parametrize("kind", ["noisy", "binary", "glitch", "ambiguous", "unsolved"])
def test_what_is_written_loads_as_the_same_result(tmp_path, kind):
    recipes = {
        "binary": {"binary": "dd"},
        "glitch": {"glitches": 1, "glitch_range": (1e-6, 1e-6)},
        "ambiguous": {"times": SPARSE},
        "unsolved": {"incoherent": True},
    }
    drawn = pulsar(**recipes.get(kind, {}))
    files = write_pulsar(tmp_path, late(drawn, red_noise(drawn.mjds, 0.03 * (kind == "noisy"))))
    result = fastapt.solve(files.par, files.tim, no_orbit_search=True)
    assert result.status == (kind if kind in ("ambiguous", "unsolved") else "solved")
    result.write(tmp_path / "a", plots=False)
    (loaded := fastapt.load(tmp_path / "a")).write(tmp_path / "b", plots=False)
    assert (loaded.record, loaded.parameters, repr(loaded)) == (result.record, result.parameters, repr(result))
    first, second = ({path.name: path.read_bytes() for path in (tmp_path / each).iterdir()} for each in "ab")
    assert first == second and len(loaded.toas) >= len(result.toas)
    if result.status == "solved":
        assert set(loaded.model.free_params) == set(result.model.free_params)
        assert list(loaded.toas.get_pulse_numbers()) == list(result.toas.get_pulse_numbers())
        ours, theirs = (pint_fit(each.model, each.toas).resids_init.time_resids.value for each in (loaded, result))
        assert ours == pytest.approx(theirs, abs=1e-8)


@pytest.mark.parametrize("name", ["solved", "updated", "ambiguous", "apt"])
def test_what_the_first_release_wrote_loads_whole(stored, tmp_path, name):
    result, record = fastapt.load(stored / name), record_in(stored / name)
    assert result.record == record and result.glitches == []
    assert [each is None for each in result.segments] == [each is None for each in record["pulse_numbers"]]
    assert float(result.model.F0.value) == pytest.approx(result.parameters["F0"].value, rel=1e-15)
    assert len(result.toas) == record["fit"]["toas_kept"] and record["status"] in result._repr_html_()
    result.write(tmp_path / "copy")
    there, here = ({path.relative_to(top) for path in top.rglob("*.*")} for top in (stored / name, tmp_path / "copy"))
    assert there <= here
    if result.status == "solved":
        assert fastapt.update(result, stored / name / "as-read.tim").pulse_numbers == record["pulse_numbers"]


def test_what_is_no_result_is_refused_with_a_cure(stored):
    (stored / "solved" / "solution.tim").unlink()
    with pytest.raises(fastapt.InputError, match=r"lost its solution\.tim"):
        fastapt.load(stored / "solved").toas  # noqa: B018
    with pytest.raises(fastapt.InputError, match="give a folder that fastapt wrote"):
        fastapt.load(stored / "none")


def test_a_plan_from_a_result_is_that_from_its_folder_and_has_a_short_repr(tmp_path):
    files = write_pulsar(tmp_path, times=SPARSE, decj_value=20.0)
    (result := fastapt.solve(files.par, files.tim)).write(tmp_path / "out", plots=False)
    plan = fastapt.plan(result)
    assert plan == fastapt.plan(tmp_path / "out")
    assert len(repr(plan)) < 250 and plan.advice[:30] in repr(plan) and "<table>" in plan._repr_html_()


def test_editors_see_every_option_and_real_types():
    names = {spec.name for declared in (fastapt.Options, fastapt.AptOptions) for spec in fields(declared)}
    assert set(OptionKeywords.__annotations__) == names
    parameters = inspect.signature(fastapt.solve).parameters
    assert names - {"apt"} <= set(parameters) and parameters["odds"].default == 1000
    assert typing.Any not in typing.get_type_hints(fastapt.solve).values()
