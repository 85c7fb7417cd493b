"""Which files hold folds, told by their content, and reading them all."""

import hashlib
import stat
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np

from ..support.errors import InputError, printable
from ..support.machine import available_cores
from ..support.options.layers import FoldOptions
from ..support.watch import current
from .archive import Archive
from .fold import Fold
from .formats.common import beside
from .formats.pfd import byte_order, read_pfd
from .formats.predictors import NotCovered
from .formats.psrfits import read_psrfits
from .formats.series import SIGPROC, Series, open_dat, open_sigproc
from .formats.timer import HEADER, is_timer, read_timer
from .observations import observations_in, with_true_epochs
from .reduction import check, reduce

Reader = Callable[[Path, BinaryIO], Archive]
Opener = Callable[[Path], Series]
Item = TypeVar("Item")
Read = TypeVar("Read")
_SUFFIXES = {".pfd", ".ar", ".fits", ".rf", ".sf", ".cf"}  # one of these is meant as a fold, even if it is none
# What lies beside folds, and is passed over in silence.
_BESIDE = {
    ".polycos",
    ".bestprof",
    ".inf",
    ".fft",
    ".par",
    ".tim",
    ".per",
    ".sol",
    ".ps",
    ".png",
    ".pdf",
    ".txt",
    ".md",
    ".log",
    ".json",
    ".csv",
    ".npz",
    ".html",
    ".tex",
}
_DIGESTED = 2**14  # bytes at each end: enough for a header and for some data that no other file shares
_WORTH_THREADS = 2**20  # bytes in a file. The time for smaller ones goes to Python, which runs on one core
_MOST_THREADS = 4  # each holds a block of a file, so this bounds the memory
_DAMAGE = (ArithmeticError, AttributeError, EOFError, LookupError, OSError, TypeError, ValueError, struct.error)


def _head(path: Path) -> bytes:
    """Return the first bytes of a regular file. A pipe or a device is never opened, since that could wait for ever."""
    if not stat.S_ISREG(path.stat().st_mode):
        return b""
    with path.open("rb") as file:
        return file.read(HEADER)


def _reader_for(head: bytes) -> Reader | None:
    if head.startswith(b"SIMPLE  ="):
        return read_psrfits
    return read_pfd if byte_order(head) else read_timer if is_timer(head) else None


def reader_of(path: Path) -> Reader | Opener | None:
    """Return the function that reads this archive or opens this time series, or None if the file is neither."""
    with suppress(OSError, ValueError):
        return opener_of(path) or _reader_for(_head(path))
    return None


def opener_of(path: Path) -> Opener | None:
    """Return the function that opens this file if it is a time series, and otherwise None.

    A .dat has no header, so it is told by its name and its .inf.
    """
    with suppress(OSError, ValueError):
        if (head := _head(path)).startswith(SIGPROC):
            return open_sigproc
        if path.suffix.lower() == ".dat" and head and (b"\0" in head or not head.isascii()):
            return open_dat if beside(path, f"{path.stem}.inf").is_file() or not _reader_for(head) else None
    return None


def holds_folds(path: Path) -> bool:
    """Return whether a path that the user gave is to be read as folds, and not as text. Any folder is."""
    with suppress(OSError, ValueError):
        return path.is_dir() or path.suffix.lower() in _SUFFIXES or reader_of(path) is not None
    return False


def listed(paths: Iterable[Path]) -> list[Path]:
    """Return the files that these paths name, each once, with each folder replaced by the files in it.

    A folder's subfolders and hidden files are passed over, and so is what usually lies beside folds, such as pars and
    plots. The .inf of a time series that is listed is dropped too.
    """
    files = []
    for path in paths:
        try:
            inside = sorted(path.iterdir()) if path.is_dir() else None
        except OSError as error:
            raise InputError(f"cannot be listed ({error.strerror}); check its permissions", path) from None
        candidates = [each for each in inside or () if not each.name.startswith(".") and not each.is_dir()]
        files += (
            [path] if inside is None else [f for f in candidates if f.suffix.lower() not in _BESIDE or reader_of(f)]
        )
    series = {each.with_suffix("") for each in files if each.suffix.lower() in (".dat", ".tim")}
    return [
        each for each in dict.fromkeys(files) if each.suffix.lower() != ".inf" or each.with_suffix("") not in series
    ]


def digest_of(path: Path) -> str:
    """Return a SHA-256 digest of a file, in hexadecimal, or an empty string if the file cannot be read.

    It covers only the size and the first and last 16 kB, so that a large file need not be read.
    """
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                size, head = path.stat().st_size, file.read(_DIGESTED)
                file.seek(max(size - _DIGESTED, 0))
                return hashlib.sha256(b"%d %b%b" % (size, head, file.read())).hexdigest()
    return ""


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    """Turn the exceptions that a damaged file causes into an InputError that names this path."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except NotCovered:
        raise InputError("its polycos or its predictor do not cover its times; fold it again", path) from None
    except Exception as error:
        if not isinstance(error, _DAMAGE) and not type(error).__module__.startswith("astropy"):
            raise
        raise InputError("is damaged, since its header does not describe its data; copy it again", path) from None


def open_series(path: Path) -> Series:
    """Read the header of a time series, and add the file's digest to it. Raise InputError if it cannot be used."""
    with _blamed_on(path):
        series = (opener_of(path) or open_dat)(path)
    return series._replace(header=replace(series.header, digest=digest_of(path)))


def open_archive(path: Path) -> Archive:
    """Read all of an archive but its profiles. Raise InputError if it cannot be used.

    The file's content says which format it is in: .pfd, PSRFITS or Timer.
    """
    try:
        reader = _reader_for(head := _head(path))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check its path and its permissions", path) from None
    if reader is None:
        fault = "is not a .pfd, a PSRFITS or a Timer archive or a time series, or is cut short" if head else "is empty"
        raise InputError(f"{fault}; copy it again, or remove it", path)
    with _blamed_on(path), path.open("rb") as file:
        check(archive := reader(path, file))
    return archive._replace(header=replace(archive.header, digest=digest_of(path)))


def reduced(archive: Archive, options: FoldOptions, dm: float | None = None) -> Fold:
    """Read the profiles of one observation, and return them as a fold. Raise InputError if they cannot be used.

    This is `reduction.reduce`, after the epochs of a converted .pfd have been corrected. Channels are added at `dm`, or
    else at the file's own DM.
    """
    with _blamed_on(Path(archive.header.label)):
        return reduce(with_true_epochs(archive), options, dm)


def read_each(
    items: Mapping[str, Item], read: Callable[[Item], Read], in_threads: bool = False
) -> tuple[list[Read], dict[str, str]]:
    """Apply `read` to each item, and return the results in order, and why each item that has none was left out.

    `items` and the reasons are both keyed by the name of the file. A reason is the message of the InputError that
    `read` raised. With `in_threads`, up to four items are read at once.
    """

    def attempt(item: Item) -> Read | InputError:
        try:
            return read(item)
        except InputError as error:
            return error

    found, refused, watch = [], {}, current()
    pool = ThreadPoolExecutor(min(available_cores(), _MOST_THREADS))
    try:
        outcomes = (pool.map if in_threads else map)(attempt, items.values())
        for done, (file, each) in enumerate(zip(items, outcomes, strict=True), 1):
            watch.detail = f"file {done} of {len(items)}"
            if isinstance(each, InputError):
                refused[file] = str(each).removeprefix(f"{printable(file)}: ")
            else:
                found.append(each)
    finally:
        pool.shutdown(cancel_futures=True)
    return found, refused


def read_folds(
    archives: Sequence[Archive], options: FoldOptions, dm: float | None = None
) -> tuple[list[Fold], dict[str, str]]:
    """Return one fold for each observation in the archives, and why any other was left out, keyed by its label.

    Channels are added at `dm`, or else at each file's own DM.
    """
    is_large = any(Path(each.header.file).stat().st_size > _WORTH_THREADS for each in archives)
    observations = {each.header.label: each for each in observations_in(archives)}
    return read_each(observations, lambda each: reduced(each, options, dm), is_large)
