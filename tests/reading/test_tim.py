"""Tim files as people have them."""

import tracemalloc

import pytest

from fastapt import InputError
from fastapt.reading import Source, tim, tim_text
from fastapt.reading.tim import read_tim

MJD = "56000.1234567890123"
PLAIN = f"obs 1400.0 {MJD} 12.5 gbt"


def read(text):
    return read_tim(Source("x.tim", text))


def toa(day, tail=""):
    return f"obs 1400 5600{day}.5 10 gbt {tail}\n"


@pytest.mark.parametrize(
    ("line", "site"),
    [
        (PLAIN, "gbt"),
        (f"   {PLAIN}   ", "gbt"),
        (PLAIN.replace(" ", "\t").upper(), "gbt"),
        (f"a 1400 {MJD} 12.5 gbt", "gbt"),
        (f"c 1400 {MJD} 12.5 gbt", "gbt"),
        (f"1 1.4D3 {MJD} 1.25d1 7", "7"),
        (f"TIME_0 1400 {MJD} 12.5 gbt # trailing words", "gbt"),
        (f"CHIME_1 1400 {MJD} 12.5 chime", "chime"),
        (f"{'1':15}{1400:9.3f} {MJD}{12.5:9.3f}", "1"),
        (f"{'3 1937+21':15}{1400:9.3f} {MJD}{12.5:9.3f}{0:25.5f}", "3"),
        (f"{'@':15}{1400:9.3f} 16874.1234567890123{12.5:9.3f}", "@"),
        (f"1\t1400.000\t{MJD}\t12.500\t0.00000", "1"),
        (f"{' f03.FT   0  0':25}{1400:9.3f}  {MJD}{0:8.2f}{12.5:8.2f}{7:9}", "7"),
        (f" name with blanks 1400.000 {MJD} 0.00 12.50 7", "7"),
        (f"1937+21  {MJD}{12.5:6.2f}{1400:11.4f}{0:10.6f}  AO", "ao"),
    ],
)
def test_every_format_gives_the_same_toa(line, site):
    for text in (line, f"FORMAT 1\n{line}\n"):
        (found,) = read(text).toas
        assert (found.frequency, f"{found.day}.{found.fraction}", found.error, found.site) == (1400, MJD, 12.5, site)
        (again,) = read(tim_text([found])).toas
        assert (again.identity, again.error, again.site) == (found.identity, 12.5, site)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    (tmp_path / "x.tim").write_bytes(ending.join(["C caf\u00e9", "format 1", PLAIN, ""]).encode(encoding))
    assert [(each.mjd, each.line) for each in read_tim(Source(str(tmp_path / "x.tim"))).toas] == [(float(MJD), 3)]


def test_commands_apply_to_the_toas_that_follow():
    parts = [
        "MODE 1\n# note\nC note\n",
        toa(0),
        "efac 2\nEQUAD 15\nTIME \u22120.5\nINFO L\nJUMP\n",
        toa(1, "-padd 0.1 -to 2"),
    ]
    parts += [
        "JUMP\nTIME 0.5\nPHASE 1.25\nSKIP\n",
        toa(2),
        "EFAC 9\nNOSKIP\nEMAX 5\n",
        toa(3, "-pn 7"),
        "END\n",
        toa(4),
    ]
    first, second, third = read("".join(parts)).toas
    assert (first.error, first.flags) == (10, {})
    assert (second.error, second.flags) == (
        pytest.approx(2 * (10**2 + 15**2) ** 0.5),
        {"padd": "0.1", "to": "1.5", "info": "L", "tim_jump": "1"},
    )
    assert (third.flags, third.excluded, third.pulse_number) == ({"padd": "0.25", "info": "L"}, "cut by EMAX 5", 6)


def test_a_parkes_phase_offset_is_kept():
    assert read(f"{' a':25}{1400:9.3f}  {MJD}{0.25:8.2f}{12.5:8.2f}{7:9}").toas[0].flags == {"padd": "0.25"}


def test_duplicates_count_once_and_repairs_are_reported():
    found = read(toa(1) + toa(0, "-lonely") + toa(1) + "EFACS 2\n" + toa(2))
    assert [(each.excluded, each.error) for each in found.toas] == [
        (None, 10),
        (None, 10),
        ("duplicate of line 1", 10),
        (None, 20),
    ]
    assert sorted(note.split(":")[0] for note in found.notes) == [f"x.tim, line {line}" for line in (2, 3, 4)]


def test_includes_are_read_in_place_and_relative_to_their_file(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "b.tim").write_text(toa(1) + "INCLUDE c.tim\n")
    (tmp_path / "sub" / "c.tim").write_text(toa(2))
    (tmp_path / "a.tim").write_text(toa(0) + "INCLUDE sub/b.tim\n" + toa(3))
    assert [each.day for each in read_tim(Source(str(tmp_path / "a.tim"))).toas] == [56000, 56001, 56002, 56003]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (toa(0) + "obs 1400 56000,5 10 gbt", "line 2.*decimal point"),
        (toa(0) + "obs 1400 2456000.5 10 gbt", "line 2.*not an MJD"),
        ("obs 1400 56000.5 -10 gbt", "line 1.*error"),
        ("obs 1.4e-3 56000.5 10 gbt", "line 1.*MHz"),
        ("obs 1400 56000.5 big gbt", "line 1.*neither a TOA"),
        (toa(0, "-pn 1.5"), "line 1.*whole number"),
        ("EFAC big", "line 1.*number"),
        ("INCLUDE missing.tim", "line 1.*not a file"),
        ("PSR J0000\nF0 1", "line 1.*par file"),
        ("C nothing\n", "no TOAs"),
    ],
)
def test_faults_name_the_line_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"x.tim.*{cause}"):
        read(text)


def test_limits(tmp_path, monkeypatch):
    def refusal(name):
        with pytest.raises(InputError) as caught:
            read_tim(Source(str(tmp_path / name)))
        return str(caught.value)

    (tmp_path / "loop.tim").write_text("INCLUDE loop.tim\n")
    for depth in range(20):
        (tmp_path / f"deep{depth}.tim").write_text(f"INCLUDE deep{depth + 1}.tim\n")
    for depth in range(9):
        (tmp_path / f"wide{depth}.tim").write_text(f"INCLUDE wide{depth + 1}.tim\n" * 10 * (depth < 8))
    with (tmp_path / "huge.tim").open("wb") as file:
        file.truncate(2**31)
    (tmp_path / "many.tim").write_text("".join(map(toa, range(5))))
    (tmp_path / "binary.tim").write_bytes(bytes(range(256)))
    monkeypatch.setattr(tim, "MOST_TOAS", 4)
    causes = {
        "loop": "cycle",
        "deep0": "16 deep",
        "wide0": "2000 files",
        "huge": "128 MB",
        "many": "4 TOAs",
        "binary": "not a text",
    }
    assert all(cause in refusal(f"{name}.tim") for name, cause in causes.items())


@pytest.mark.parametrize("line", [b"\n", b"\r", b"\r\n", b"C\n"])
def test_a_huge_file_of_nothing_is_refused_without_being_held(tmp_path, line):
    (path := tmp_path / "huge.tim").write_bytes(b"FORMAT 1\n" + line * 10_000_000)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 2,000,000 lines"):
        read_tim(Source(str(path)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
