"""Which files hold folds, told by their content, and reading them all."""

import hashlib
import stat
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np

from ..core.errors import InputError
from ..core.machine import available_cores
from ..core.options.layers import FoldOptions
from ..core.watch import current
from .fold import Archive, Fold
from .formats.pfd import byte_order, read_pfd
from .formats.predictors import NotCovered
from .formats.psrfits import read_psrfits
from .formats.series import SIGPROC, Series, open_dat, open_sigproc
from .formats.timer import HEADER, is_timer, read_timer
from .reduction import reduce

Reader = Callable[[Path, BinaryIO], Archive]
Opener = Callable[[Path], Series]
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
    """A pipe or a device is never opened, since that could wait for ever."""
    if not stat.S_ISREG(path.stat().st_mode):
        return b""
    with path.open("rb") as file:
        return file.read(HEADER)


def _reader_for(head: bytes) -> Reader | None:
    if head.startswith(b"SIMPLE  ="):
        return read_psrfits
    return read_pfd if byte_order(head) else read_timer if is_timer(head) else None


def reader_of(path: Path) -> Reader | Opener | None:
    with suppress(OSError, ValueError):
        return opener_of(path) or _reader_for(_head(path))
    return None


def opener_of(path: Path) -> Opener | None:
    """If it is a time series. A .dat has no header, so it is told by its name and its .inf."""
    with suppress(OSError, ValueError):
        if (head := _head(path)).startswith(SIGPROC):
            return open_sigproc
        if path.suffix.lower() == ".dat" and head and (b"\0" in head or not head.isascii()):
            return open_dat if path.with_suffix(".inf").is_file() or not _reader_for(head) else None
    return None


def holds_folds(path: Path) -> bool:
    """Whether a path that the user gave is to be read as folds, and not as text."""
    with suppress(OSError, ValueError):
        return path.is_dir() or path.suffix.lower() in _SUFFIXES or reader_of(path) is not None
    return False


def listed(paths: Iterable[Path]) -> list[Path]:
    """Each folder is replaced by its files."""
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
    return [each for each in dict.fromkeys(files) if each.suffix != ".inf" or each.with_suffix(".dat") not in files]


def digest_of(path: Path) -> str:
    """Of its size and both its ends, so that a large file need not be read. Empty if it cannot be."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                size, head = path.stat().st_size, file.read(_DIGESTED)
                file.seek(max(size - _DIGESTED, 0))
                return hashlib.sha256(b"%d %b%b" % (size, head, file.read())).hexdigest()
    return ""


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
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
    with _blamed_on(path):
        return (opener_of(path) or open_dat)(path)


def read_fold(path: Path, options: FoldOptions, dm: float | None = None, reader: Reader | None = None) -> Fold:
    """With no `reader`, the file's content says which."""
    try:
        reader = reader or _reader_for(head := _head(path))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check its path and its permissions", path) from None
    if reader is None:
        fault = "is not a .pfd, a PSRFITS or a Timer archive or a time series, or is cut short" if head else "is empty"
        raise InputError(f"{fault}; copy it again, or remove it", path)
    with _blamed_on(path), path.open("rb") as file:
        fold = reduce(reader(path, file), options, dm)
    return replace(fold, header=replace(fold.header, digest=digest_of(path)))


def read_folds(paths: Sequence[Path], read: Callable[[Path], Read]) -> tuple[list[Read], dict[str, str]]:
    """Also returns why each file that cannot be used was left out."""

    def attempt(path: Path) -> Read | InputError:
        try:
            return read(path)
        except InputError as error:
            return error

    is_large = any(path.is_file() and path.stat().st_size > _WORTH_THREADS for path in paths)
    folds, refused, watch = [], {}, current()
    pool = ThreadPoolExecutor(min(available_cores(), _MOST_THREADS))
    try:
        for done, (path, each) in enumerate(
            zip(paths, (pool.map if is_large else map)(attempt, paths), strict=True), 1
        ):
            watch.detail = f"file {done} of {len(paths)}"
            if not isinstance(each, InputError):
                folds.append(each)
            else:
                refused[str(path)] = str(each).removeprefix(f"{path}: ")
    finally:
        pool.shutdown(cancel_futures=True)
    return folds, refused
