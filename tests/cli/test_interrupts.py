"""Ctrl-C, and what is refused before any slow import."""

import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import fastapt
from fastapt.cli import main
from fastapt.support.transaction import FolderChange


def turned_into_another_error(*_, **__):
    """As Numba does when the signal comes while a kernel's result is being made a Python object."""
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise SystemError("returned a result with an exception set") from None


def lost(work):
    def swallowing(*arguments, **keywords):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return work(*arguments, **keywords)

    return swallowing


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("how", ["another error", "lost"])
def test_ctrl_c_leaves_the_earlier_result(easy, tmp_path, monkeypatch, capsys, how):
    words = ["solve", str(easy.par), str(easy.tim), "-o", str(out := tmp_path / "out"), "--no-plots"]
    assert main(words) == 0
    before, search = contents(out), fastapt.connecting.searching.rank_counts
    monkeypatch.setattr(
        "fastapt.connecting.searching.rank_counts", lost(search) if how == "lost" else turned_into_another_error
    )
    assert main(words) == 130 and contents(out) == before and "internal error" not in capsys.readouterr().err
    with pytest.raises(KeyboardInterrupt):
        fastapt.solve(easy.par, easy.tim)
    monkeypatch.undo()
    assert main(words) == 0 and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_while_a_result_is_written_waits_until_it_is_whole(easy, tmp_path, monkeypatch):
    result, write = fastapt.solve(easy.par, easy.tim), FolderChange.put

    def interrupted(change, name, content):
        signal.raise_signal(signal.SIGINT)
        write(change, name, content)

    monkeypatch.setattr(FolderChange, "put", interrupted)
    with pytest.raises(KeyboardInterrupt):
        result.write(tmp_path / "out", plots=False)
    assert fastapt.load(tmp_path / "out").pulse_numbers == result.pulse_numbers


@pytest.mark.parametrize(
    "words",
    [
        "solve no.par no.tim",
        "solve . . --max-starts 3",
        "update no no.tim -o new",
        "orbit no.per",
        "batch no",
        "plan no",
    ],
)
def test_a_slip_is_refused_before_pint_is_imported(words, tmp_path):
    program = f"import sys; from fastapt.cli import main; print(main({words.split()}), 'pint' in sys.modules)"
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.split() == ["2", "False"], run.stderr
