"""Where files may be written, and writing a single one so that no reader sees half of it."""

import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from platformdirs import user_cache_path

from .errors import InputError


def cache_folder() -> Path:
    """Return the folder for fastapt's caches: $FASTAPT_CACHE, or else the user's usual one. It may not exist yet."""
    return Path(os.environ.get("FASTAPT_CACHE") or user_cache_path("fastapt"))


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Open a file for writing bytes, which takes the name `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def as_bytes(content: str | bytes) -> bytes:
    """Return bytes as they are, or text in UTF-8 with a question mark for whatever cannot be encoded."""
    return content.encode(errors="replace") if isinstance(content, str) else content


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file so that no reader sees half of it, making its folder if need be.

    This is for a cache or a scratch file, which can be made again. Outputs go through `transaction.changing`.
    """
    with atomic_file(path) as file:
        file.write(as_bytes(content))


@contextmanager
def refusing_unwritable(folder: Path) -> Iterator[None]:
    """Turn any OSError in the block into an InputError, which says that this folder cannot be written."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write here ({error.strerror}); give -o another folder", folder) from None


def check_writable(folder: Path) -> Path:
    """Return the folder if it can be made and written, and raise InputError if not. It leaves nothing behind.

    This refuses before the work what would fail after it.
    """
    with refusing_unwritable(folder):
        nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
        with tempfile.TemporaryDirectory(dir=nearest, prefix=".", suffix=".probe") as probe:
            for part in folder.absolute().relative_to(nearest.absolute()).parts:  # a name may be too long
                Path(probe, part).mkdir(exist_ok=True)
    return folder


def is_input(path: Path, inputs: Iterable[str]) -> bool:
    """Return whether a path names one of the input files, once symbolic links are followed."""
    return os.path.realpath(path) in _real_paths(inputs)


def _real_paths(names: Iterable[str]) -> set[str]:
    return {os.path.realpath(name) for name in names if "\0" not in name}


def spare_inputs(outputs: Iterable[Path], inputs: Iterable[str]) -> None:
    """Raise InputError if any of the `outputs`, which are about to be replaced or removed, is one of the `inputs`."""
    taken = _real_paths(inputs)
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise InputError("this input would be overwritten by the output; give -o another folder", path)
