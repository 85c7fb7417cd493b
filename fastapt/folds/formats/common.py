"""What the readers of binary files share."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastapt_kernels.jit import Floats, Integers

from ...support.errors import InputError
from ..archive import BLOCK, RowTimes
from ..fold import Parts

_CALIBRATOR = re.compile(r".*(_R|_CAL|_OFF)|CAL([\W_\d].*)?", re.IGNORECASE)
_PRESTO_CANDIDATE = re.compile(r".*_Cand(_\d+)?|PSR_.*")  # the names that prepfold gives
_WHOLE = 0.01  # turns within which rows are a whole number of periods apart
# The numbers of SIGPROC's headers. Programs disagree on some others, so those are not guessed at.
SIGPROC_SITES = {
    1: "Arecibo", 2: "Ooty", 3: "Nancay", 4: "Parkes", 5: "Jodrell", 6: "GBT", 7: "GMRT", 8: "Effelsberg", 9: "ATA",
    10: "SRT", 11: "LOFAR", 12: "VLA", 20: "CHIME", 21: "FAST", 30: "MWA", 64: "MeerKAT", 65: "KAT-7",
}  # fmt: skip
# Backends at Jodrell Bank that have a clock of their own, and the sites that PSRCHIVE's pat gives them.
_JODRELL_SITES = {("jodrell", "roach"): "jbroach", ("jodrell", "cobra2"): "jb42", ("jb_mkii", "roach"): "jbmk2roach"}


def check_size(path: Path, needed: int) -> None:
    """Raise InputError unless the file has the `needed` bytes, before any memory is taken on the word of a header."""
    if not 0 < needed <= (size := path.stat().st_size):
        raise InputError(
            f"is cut short: its header calls for {needed:,} bytes, and it has {size:,}; copy it again", path
        )


def check_source(path: Path, source: str) -> None:
    """Raise InputError if the name of the file's source is that of a calibrator."""
    if _CALIBRATOR.fullmatch(source):
        raise InputError("is an observation of a calibrator; move it out of the pulsar's folder", path)


def site_of(telescope: str, backend: str) -> str:
    """Return the site for the TOAs: the telescope, unless a backend at Jodrell Bank has a clock and site of its own."""
    return _JODRELL_SITES.get((telescope.lower(), backend.lower()), telescope)


def beside(path: Path, name: str) -> Path:
    """Return the path of the file of this name in the same folder as `path`, whether or not there is one.

    Its ending is in capitals, or starts with one, if only that file exists.
    """
    usual = path.with_name(name)
    others = (usual.with_suffix(each) for each in (usual.suffix.upper(), usual.suffix.title()))
    return usual if usual.is_file() else next((each for each in others if each.is_file()), usual)


def runs(rows: Integers, values_each: int) -> Iterator[Integers]:
    """Yield these indices of rows, as many at a time as may be in memory together if a row has `values_each` values."""
    step = max(BLOCK // max(values_each, 1), 1)
    return (rows[start : start + step] for start in range(0, rows.size, step))


def live_rows(path: Path, weights: Floats) -> Integers:
    """Return the indices of the rows of [rows, channels] that have any weight. Raise InputError if none has.

    Programs that zap a row may also zero its time, so nothing else in it is believed.
    """
    if not (rows := np.flatnonzero((weights > 0).any(axis=1))).size:
        raise InputError("has no usable data: every profile has a weight of 0; remove it", path)
    return rows


def without_zapped_frequencies(frequencies: Floats, weights: Floats) -> Floats:
    """Return [rows, channels] the frequencies in MHz, with its channel's usual one for a profile that has no weight.

    A channel that states no usable frequency at all gets one by interpolation between its neighbours.
    """
    is_stated = (weights > 0) | ((frequencies >= 1) & np.isfinite(frequencies) & ~(weights > 0).any(axis=0))
    if is_stated.all():
        return frequencies
    counts = is_stated.sum(axis=0)
    usual = np.sort(np.where(is_stated, frequencies, np.inf), axis=0)[(counts - 1) // 2, np.arange(counts.size)]
    channels = np.arange(counts.size)
    return np.where(is_stated, frequencies, np.interp(channels, channels[counts > 0], usual[counts > 0]))


def epochs_without_predictor(parts: Parts, source: str, backend: str) -> RowTimes:
    """Return what the times of the rows mean in an archive that has no predictor.

    PSRCHIVE calls the epochs of a converted .pfd valid, though they are only the middles of the rows. The name of its
    source or the steps between its rows give it away.
    """
    is_stepping = np.isclose(np.diff(parts.times), (parts.lengths[1:] + parts.lengths[:-1]) / 2, 0, 1e-6)
    turns = parts.turns_between[is_stepping]
    is_off_the_turns = 2 * turns.size >= is_stepping.size and (np.abs(turns - np.rint(turns)) > _WHOLE).any()
    is_named = backend.lower() in ("", "unknown") and _PRESTO_CANDIDATE.fullmatch(source)
    return RowTimes.MIDDLES if is_named or is_off_the_turns else RowTimes.EACH_ITS_OWN


def text_of(raw: bytes) -> str:
    """Return the text of a binary field up to its first zero byte, without surrounding blanks."""
    return raw.partition(b"\0")[0].decode("latin-1").strip()


def position_of(raj: str, decj: str) -> tuple[str, str] | None:
    """Return RAJ and DECJ as they are if they are a valid position, or None where the header has a placeholder."""
    is_valid = all(re.fullmatch(r"[+-]?\d\d?:[0-5]?\d(:[0-6]?\d(\.\d*)?)?", each) for each in (raj, decj))
    is_valid = is_valid and 0 <= int(raj.split(":")[0]) < 24 and abs(int(decj.split(":")[0])) < 90
    return (raj, decj) if is_valid and re.search("[1-9]", raj + decj) else None


def sexagesimal(value: float) -> str:
    """Return a number of hours or degrees as text such as "-12:34:56.700000"."""
    minutes, microseconds = divmod(round(abs(value) * 3600e6), 60 * 10**6)
    return f"{'-' * (value < 0)}{minutes // 60:02d}:{minutes % 60:02d}:{microseconds / 1e6:09.6f}"
