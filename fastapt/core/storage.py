"""Writing files so that no reader sees half of one, and no input is ever replaced."""

import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from platformdirs import user_cache_path

from .errors import InputError
from .interrupts import interruptible


def cache_folder() -> Path:
    return Path(os.environ.get("FASTAPT_CACHE") or user_cache_path("fastapt"))


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic_file(path) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"cannot write here ({error.strerror}); give -o another folder", folder)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise _unwritable(folder, error) from None


def check_writable(folder: Path) -> Path:
    """Refuse before the work what would fail after it. Returns the folder, and leaves nothing behind."""
    try:
        nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
        with tempfile.TemporaryDirectory(dir=nearest, prefix=".", suffix=".probe") as probe:
            for part in folder.absolute().relative_to(nearest.absolute()).parts:  # a name may be too long
                Path(probe, part).mkdir(exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None
    return folder


def replace_files(folder: Path, ours: re.Pattern[str], files: Mapping[str, str | bytes], inputs: Iterable[str]) -> None:
    """Write these in place of all whose names match `ours`, as one step that Ctrl-C cannot break."""
    with interruptible(is_deferred=True), writing_to(folder):
        spare_inputs(earlier := [path for path in folder.iterdir() if ours.fullmatch(path.name)], inputs)
        for path in earlier:
            path.unlink()
        for name, content in files.items():
            write_atomically(folder / name, content)


def spare_inputs(outputs: Iterable[Path], inputs: Iterable[str]) -> None:
    """Refuse to go on if a path about to be replaced or removed is an input."""
    taken = {os.path.realpath(name) for name in inputs if "\0" not in name}
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise InputError("this input would be overwritten by the output; give -o another folder", path)
