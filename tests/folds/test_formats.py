"""The readers of folds: what they read, and how they refuse."""

import struct
from contextlib import suppress
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from astropy.io import fits

import fastapt
from fastapt import InputError
from fastapt.folds.fold import delays
from fastapt.folds.formats.writing import pfd_bytes, psrfits_bytes

from .making import misses, plain_fold, read_fold

FWHM = 0.02 * 2.3548


def timer_bytes(fold):
    parts, channels, bins = fold.cube.shape
    head = bytearray(1024)
    fields = {104: ("d", 0.25), 112: ("i", 56000), 144: ("16s", b"J1"), 192: ("f", 30.0), 208: ("i", bins)}
    fields |= {232: ("i", parts), 248: ("i", channels), 264: ("16s", b"gbt"), 336: ("d", 790.0), 344: ("d", 240.0)}
    for offset, (form, value) in (fields | {160: ("d", 3.0), 168: ("d", 0.3), 684: ("i", 1)}).items():
        struct.pack_into(f">{form}", head, offset, value)
    for part, profiles in enumerate(fold.cube):
        head += struct.pack(">12xid8xd32xd48x", 56000, 0.25 + (part + 0.5) * 50 / 86400, 0.2, 50.0) + bytes(
            12 * channels
        )
        for frequency, profile in zip(fold.frequencies, profiles, strict=True):
            head += (
                struct.pack(">fiifff", frequency, bins, 0, 1, 1000, -20)
                + (1000 * (profile + 20)).astype(">u2").tobytes()
            )
    return bytes(head)


def changed(fold, change):
    """A PSRFITS file, after a change to its HDUs."""
    with fits.open(BytesIO(psrfits_bytes(fold))) as units:
        change(units)
        units.writeto(buffer := BytesIO())
    return buffer.getvalue()


def timed(tmp_path, content, **options):
    (tmp_path / "fold.dat").write_bytes(content)  # the format is told by the content
    return fastapt.toas(tmp_path / "fold.dat", template=FWHM, **options).tim


@pytest.mark.parametrize("write", [pfd_bytes, psrfits_bytes, timer_bytes])
@pytest.mark.parametrize("shape", [(16, 4, 64), (16, 70, 100)])
def test_each_format_gives_the_times_at_which_the_pulse_arrived(tmp_path, write, shape):
    turns, errors = misses(timed(tmp_path, write(plain_fold(drift=1.3, shape=shape, snr=100))), drift=1.3)
    assert turns.size == 16 and 0.5 < np.sqrt(np.mean((turns / errors) ** 2)) < 1.5


def test_a_pfd_with_polycos_follows_them_and_needs_them(tmp_path):
    content = pfd_bytes(plain_fold()._replace(spin=(5.001, 0.0))).replace(b"199.96ms_Cand", b"PSR_1200+2000")
    with pytest.raises(InputError, match=r"fold\.dat\.polycos is missing"):
        timed(tmp_path, content)
    block = "1200+2000 14-MAR-12 60000.00 {} 30.0 0.0 -6.0\n 12345.678 4.9 1 60 3 800.0\n 0.0D0 6.0D0 0.0D0\n"
    (tmp_path / "fold.dat.polycos").write_text(block.format("56000.25500000000"))
    turns, errors = misses(timed(tmp_path, content))
    assert np.abs(turns / errors).max() < 4
    (tmp_path / "fold.dat.polycos").write_text(block.format("56003.25500000000"))
    with pytest.raises(InputError, match="do not cover its times"):
        timed(tmp_path, content)


def test_a_dedispersed_archive_and_a_backend_delay(tmp_path):
    def change(units):
        columns = [fits.Column(name, "1D", array=[value]) for name, value in (("CTR_FREQ", 800.0), ("DEDISP", 1))]
        units.append(fits.BinTableHDU.from_columns(columns, name="HISTORY"))
        units[0].header["BE_DELAY"] = 0.004

    fold = plain_fold(dm=0.0, phase=0.3 - 0.02 + 150 * delays(np.array(800.0)))
    turns, errors = misses(timed(tmp_path, changed(fold._replace(header=replace(fold.header, dm=30.0)), change)))
    assert np.abs(turns / errors).max() < 4


def _set(**keys):
    return lambda units: units[0].header.update(keys)


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (b"", "is empty"),
        (b"hello " * 400, "is not a .pfd"),
        (pfd_bytes(plain_fold())[:-3000], "is cut short"),
        (psrfits_bytes(plain_fold())[:-4000], "is cut short"),
        (timer_bytes(plain_fold())[:-100], "is cut short"),
        (struct.pack("<5i", 1, 1, 1, 2**30, 9999) + pfd_bytes(plain_fold())[20:], "is cut short"),
        (changed(plain_fold(), _set(OBS_MODE="SEARCH")), "fold it first"),
        (changed(plain_fold(), _set(OBS_MODE="CAL")), "calibrator"),
        (changed(plain_fold(), _set(TELESCOP="Atlantis")), "PINT knows no site"),
        (changed(plain_fold(), _set(RA="18:00:00")), "far from the other folds"),
        (pfd_bytes(plain_fold()._replace(spin=(7.3, 0.0))), "folder of its own pulsar"),
        (pfd_bytes(plain_fold()._replace(cube=np.ones((4, 4, 32)))), "every profile is flat"),
        (psrfits_bytes(plain_fold()), "same observation as good0.pfd"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_file_gets_one_line_and_the_rest_go_on(tmp_path, content, cure):
    (tmp_path / "bad.ar").write_bytes(content)
    for day in range(2):
        (tmp_path / f"good{day}.pfd").write_bytes(pfd_bytes(plain_fold(seed=day)._replace(start=56000.25 + day)))
    (line,) = (each for each in fastapt.toas(tmp_path).summary().splitlines() if "bad.ar" in each)
    assert cure in line


@pytest.mark.parametrize("write", [pfd_bytes, psrfits_bytes, timer_bytes])
def test_a_damaged_file_is_read_or_refused_and_nothing_else(tmp_path, write):
    whole, rng, read = write(plain_fold(shape=(4, 4, 32))), np.random.default_rng(5), 0
    for _ in range(250):
        content = bytearray(whole)
        for place in rng.integers(
            0, len(whole) if rng.random() < 0.3 else min(6000, len(whole) // 2), rng.integers(1, 5)
        ):
            content[place : place + 2] = rng.choice([b"\xff\x7f", b"99", b"  ", rng.bytes(2), b"-1"]).ljust(2)
        (tmp_path / "fold").write_bytes(content)
        with suppress(InputError):
            fold = read_fold(tmp_path / "fold")
            assert np.isfinite(fold.cube).all() and np.isfinite(fold.gains).all() and np.isfinite(fold.sweep).all()
            read += 1
    assert 0 < read < 250
