"""Files as people and other programs leave them: zapped, joined, split, converted, renamed and cut short."""

import struct
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

import fastapt
from fastapt import InputError
from fastapt.folds.formats.writing import pfd_bytes, psrfits_bytes
from fastapt.reading import Source
from fastapt.reading.tim import read_tim

from ..plain_pint import plain_toas
from .making import misses, plain_fold
from .test_formats import FWHM, changed, timed, timer_bytes


def assert_true_times(tim, count=None, **truth):
    turns, errors = misses(tim, **truth)
    assert turns.size == (count or turns.size) > 0 and np.abs(turns / errors).max() < 4


def with_rows(content, rows):
    """A PSRFITS file whose table has these rows instead."""
    with fits.open(BytesIO(content)) as units:
        units["SUBINT"].data = rows(units["SUBINT"].data) if callable(rows) else rows
        units.writeto(buffer := BytesIO())
    return buffer.getvalue()


def rows_of(content):
    return fits.getdata(BytesIO(content), "SUBINT").copy()


def test_each_row_has_its_own_frequencies(tmp_path):
    fold = plain_fold(snr=200, shape=(4, 4, 64))
    rows = rows_of(content := psrfits_bytes(fold))
    # Its channels in another order give one row other frequencies, as zapping and scrunching would.
    for name in ("DAT_FREQ", "DAT_SCL"):
        rows[name][0] = np.roll(rows[name][0], 1)
    rows["DATA"][0] = np.roll(rows["DATA"][0], 64)
    tim = timed(tmp_path, with_rows(content, rows), parts=4, bands=4)
    assert_true_times(tim, 16)
    assert [toa.frequency for toa in read_tim(Source("t", tim)).toas][:5] == [880.0, 700.0, 760.0, 820.0, 700.0]
    assert_true_times(timed(tmp_path, with_rows(content, rows), parts=1, bands=1), 1)


@pytest.mark.parametrize("form", ["PSRFITS", "Timer"])
def test_a_zapped_row_or_channel_may_have_lost_its_time_or_its_frequency(tmp_path, form):
    if form == "PSRFITS":
        rows = rows_of(content := psrfits_bytes(plain_fold()))
        for name in ("DAT_WTS", "OFFS_SUB", "TSUBINT", "PERIOD", "DAT_FREQ"):
            rows[name][5] = 0
        rows["DAT_WTS"][:, 2] = rows["DAT_FREQ"][:, 2] = 0
        content = with_rows(content, rows)
    else:
        content = bytearray(timer_bytes(plain_fold()))
        width = (len(content) - 1024) // 16
        content[1024 + 5 * width : 1024 + 6 * width] = bytes(width)
    assert_true_times(timed(tmp_path, bytes(content)))


@pytest.mark.parametrize("kind", ["AABB", "XXYY", "LLRR"])
def test_both_hands_of_polarisation_are_added(tmp_path, kind):
    hands = [rows_of(psrfits_bytes(plain_fold(snr=snr, seed=snr))) for snr in (0, 60)]

    def change(units):
        columns = [
            fits.Column(
                each.name,
                f"{2 * hands[0][each.name].shape[1]}{each.format[-1]}",
                array=np.hstack([hand[each.name] for hand in hands]),
            )
            if each.name in ("DATA", "DAT_SCL", "DAT_OFFS")
            else each
            for each in units[1].columns
        ]
        units[1] = fits.BinTableHDU.from_columns(columns, units[1].header)
        units[1].header.update(NPOL=2, POL_TYPE=kind)

    assert_true_times(timed(tmp_path, changed(plain_fold(), change)))


def test_rows_whose_epochs_are_not_whole_turns_apart_are_still_added_in_phase(tmp_path):
    late = np.random.default_rng(0).uniform(-0.5, 0.5, 16)
    cube = np.array([plain_fold(phase=0.3 - each, seed=row).cube[row] for row, each in enumerate(late)])
    rows = rows_of(content := psrfits_bytes(plain_fold()._replace(cube=cube)))
    rows["OFFS_SUB"] += late / 5
    assert_true_times(timed(tmp_path, with_rows(content, rows)), 16)


@pytest.mark.parametrize("name", ["J1", "200.00ms_Cand"])
def test_a_converted_pfd_with_a_short_last_part_is_noticed(tmp_path, name):
    def convert(units):
        rows, length = units[1].data, 801.7 / 16
        rows["OFFS_SUB"], rows["TSUBINT"] = length * np.arange(16), length
        rows["OFFS_SUB"][-1], rows["TSUBINT"][-1] = 15 * length - 0.1, length - 0.2
        units[0].header.update(STT_SMJD=21625, STT_OFFS=length / 2 - 25, SRC_NAME=name, BACKEND="")

    assert_true_times(timed(tmp_path, changed(plain_fold()._replace(length=801.7), convert)))


def season_in(folder, form):
    """Three observations in one file, in a file for each row, or in a file each."""
    folder.mkdir()
    contents = [psrfits_bytes(plain_fold(snr=20, seed=day)._replace(start=56000.25 + 700 * day)) for day in range(3)]
    if form == "joined":
        rows = [rows_of(each) for each in contents]
        for day, each in enumerate(rows):
            each["OFFS_SUB"] += 700 * 86400 * day
        (folder / "all.ar").write_bytes(with_rows(contents[0], np.concatenate(rows[::-1])))
    for day, content in enumerate(contents if form != "joined" else ()):
        for rows in np.split(np.arange(16), 16 if form == "split" else 1):
            (folder / f"{day}.{rows[0]}.ar").write_bytes(with_rows(content, rows_of(content)[rows]))
    return folder


@pytest.mark.parametrize("form", ["joined", "split"])
def test_an_observation_is_not_a_file(tmp_path, form):
    whole, other = (fastapt.toas(season_in(tmp_path / each, each), template=FWHM) for each in ("whole", form))
    assert (
        len(other.record["folds"]["files"]) == 3 and len({each["file"] for each in other.record["folds"]["files"]}) == 3
    )
    assert misses(other.tim)[0] == pytest.approx(misses(whole.tim)[0], abs=1e-4)


def test_a_smoothed_template_in_the_folder_displaces_no_observation(tmp_path):
    folder, fold = season_in(tmp_path / "folds", "whole"), plain_fold(snr=1e9, phase=0.6, shape=(1, 2, 64), dm=0.0)
    smooth = fold._replace(cube=fold.cube[:, :1], frequencies=np.array([781.0]))
    (folder / "z.std").write_bytes(psrfits_bytes(smooth))
    made = fastapt.toas(folder, template=FWHM)
    assert [Path(each["file"]).name for each in made.record["folds"]["refused"]] == ["z.std"]
    assert_true_times(made.tim)


@pytest.mark.parametrize("shape", [(8, 4, 64), (1, 4, 64)])
@pytest.mark.parametrize("snr", [150, 1000, 10_000])
def test_a_bright_pulse_has_honest_errors(tmp_path, shape, snr):
    for day in range(16):
        fold = plain_fold(snr=snr, seed=day, shape=shape)._replace(start=56000.25 + day)
        (tmp_path / f"{day}.pfd").write_bytes(pfd_bytes(fold))
    turns, errors = misses(fastapt.toas(tmp_path).tim)
    limit = np.sqrt(2) * 0.02 / snr * np.sqrt(turns.size / 16)
    assert 0.75 < np.std((turns - np.median(turns)) / errors) < 1.25 and 0.85 < np.median(errors) / limit < 1.25


@pytest.mark.parametrize(
    ("site", "backend", "observatory"),
    [
        ("Jodrell Bank", "", "jodrell"),
        ("Sardinia Radio Telescope", "", "srt"),
        ("GB43m", "", "gb140"),
        ("MWA128T", "", "mwa"),
        ("Jodrell", "ROACH", "jbroach"),
    ],
)
@pytest.mark.parametrize("name", ["a\tb\u00a0c.ar", "-a #1.ar", "C"])
def test_every_tim_loads_again(tmp_path, site, backend, observatory, name):
    header = replace(plain_fold().header, site=site, backend=backend, receiver="L band #2")
    (path := tmp_path / name).write_bytes(psrfits_bytes(plain_fold()._replace(header=header)))
    fastapt.toas(path).write(tmp_path / "out", plots=False)
    ours, pints = read_tim(Source(str(tmp_path / "out" / "toas.tim"))).toas, plain_toas(tmp_path / "out" / "toas.tim")
    assert len(ours) == len(pints) > 1 and {toa.obs for toa in pints} == {observatory}
    assert {toa.flags["fe"] for toa in ours} == {toa.flags["fe"] for toa in pints} == {"L_band_2"}


@pytest.mark.parametrize(("source", "is_timed"), [("Calvera", True), ("J1_ON", True), ("J1_R", False), ("CAL", False)])
def test_a_pulsar_is_not_taken_for_a_calibrator(tmp_path, source, is_timed):
    content = changed(plain_fold(), lambda units: units[0].header.update(SRC_NAME=source))
    if is_timed:
        assert_true_times(timed(tmp_path, content))
    else:
        with pytest.raises(InputError, match="calibrator"):
            timed(tmp_path, content)


@pytest.mark.parametrize("missing", [1, 8, 31, 32, 33])
def test_a_pfd_that_lacks_a_few_bytes_is_cut_short(tmp_path, missing):
    with pytest.raises(InputError, match="is cut short"):
        timed(tmp_path, pfd_bytes(plain_fold())[:-missing])


def test_a_barycentred_fold_follows_the_polycos_beside_it(tmp_path):
    content = pfd_bytes(plain_fold()._replace(spin=(5.001, 0.0))).replace(b"199.96ms_Cand", b"PSR_1200+2000")
    content = content.replace(b"\x07\0\0\0J1.fits", b"\x07\0\0\0J12.dat")
    content = content.replace(struct.pack("<2d", 56000.25, 0), struct.pack("<2d", 0, 56000.25))
    content = content.replace(struct.pack("<8xd", 5.001), struct.pack("<f4xd", 1, 5.001))
    block = "1200+2000 14-MAR-12 60000.00 56000.25500000000 30.0 0.0 -6.0\n 12345.678 4.9 @ 60 3 800.0\n 0 6.0 0\n"
    (tmp_path / "fold.dat.polycos").write_text(block)
    tim = timed(tmp_path, content)
    assert " @ " in tim
    assert_true_times(tim)


def test_the_published_mistakes_give_their_right_values(shared):
    def toas(*given, **options):
        return read_tim(Source("t", fastapt.toas(*(home / each for each in given), **options).tim)).toas

    def seconds(toa, dm):
        return (toa.day - 54000 + np.longdouble(f"0.{toa.fraction}")) * 86400 - dm / 2.41e-4 / toa.frequency**2

    home = shared / "mistakes" / "folds"
    rows = toas("row_frequencies/a4.z.F.ar", template=home / "row_frequencies" / "a.std", parts=4)
    assert [toa.frequency for toa in rows] == pytest.approx([1359.354, 1369.308, 1369.308, 1369.308], abs=1e-3)
    first, second = (
        toas(f"series_dm/DM50.{each}0.dat", "series_dm/J1.par", template=0.05, parts=1)[0] for each in "03"
    )
    assert abs(seconds(first, 50) - seconds(second, 50)) < 3e-6 * np.hypot(first.error, second.error) < 1e-4
    for names in (["pdv1.txt", "pdv4.txt"], [each.name for each in (home / "templates").glob("*.csv")]):
        tims = [toas("templates/uF.ar", template=home / "templates" / each) for each in names]
        assert len({tuple(toa.fraction for toa in each) for each in tims}) == 1 and tims[0]
    for name in ("calvera.ar", "mwa128t.ar", "name_on.ar", "channel_list.tim", "mwa_id30.tim"):
        found = toas(f"headers/{name}", *["headers/series.par"] * name.endswith("tim"))
        assert {toa.site for toa in found} == {"mwa" if "mwa" in name else "gbt"}
    solved = fastapt.solve(home / "peasoup_inf" / "psr.par", home / "peasoup_inf" / "psr")
    assert solved.status == "solved" and {round(each["frequency"]) for each in solved.record["folds"]["files"]} == {374}
    with pytest.raises(InputError, match=r"o00\.inf, line 13"):
        fastapt.solve(home / "orbit_removed" / "psr.par", home / "orbit_removed" / "psr")
    with pytest.raises(InputError, match=r"cutinf2\.inf: .*cut short"):
        toas("cut_inf/cutinf2.dat", "cut_inf/J1.par")
