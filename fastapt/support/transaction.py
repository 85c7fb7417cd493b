"""Changing several files of a folder in one step, so that after any failure it holds all the old or all the new.

The new files are first written and synced in a hidden work folder. One file, or one new folder, then takes its place
by a rename. Several are switched together through symbolic links:

1. Each name becomes a link to `WORK/current/NAME`. `current` is a link to `old`, which holds the old files, so every
   name reads as it did. A name that is only to be added leads nowhere yet.
2. One rename points `current` at `new`. Every name now reads as its new file, or leads nowhere if it is to go.
3. Each link is replaced by the file that it leads to, and the work folder is removed.

Step 3 alone also clears up after a process that was killed, whether before step 2 or after it. The folder itself and
its other files are never moved, so it may be a mount point, a shell's working folder, or in use by other programs.
Exchanging it for a staged copy would be unsafe in each of those cases.

Where the file system has no symbolic links, a journal says what is still to be renamed, and `settle` finishes that.
"""

import errno
import fcntl
import hashlib
import json
import os
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .errors import InputError
from .interrupts import interruptible
from .storage import as_bytes, refusing_unwritable

WORK = ".fastapt-writing"
_LOCK, _JOURNAL, _CURRENT = "lock", "journal", "current"
_UNSUPPORTED = {errno.EPERM, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}
_HELD = set[tuple[int, Path]]()  # each work folder that this process has locked, with the thread that did so

Content = str | bytes | Path  # a Path stands for what that file now holds


def _sync(paths: Iterable[Path]) -> None:
    """Put files, or the entries of folders, on the disk, so that a power cut cannot reorder the steps."""
    for path in dict.fromkeys(paths):
        try:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        except OSError as error:
            if error.errno not in _UNSUPPORTED | {errno.EACCES}:  # a folder may be writable and yet unreadable
                raise


def _duplicate(source: Path, target: Path) -> None:
    """A hard link, which needs no room, or failing that a copy."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source.resolve())
    except OSError:
        shutil.copyfile(source, target)
        _sync([target])


def _folders_in(work: Path) -> list[Path]:
    return [Path(folder) for folder, _, _ in os.walk(work, topdown=False)]


def is_switch_link(path: Path) -> bool:
    """Return whether a path is one of the symbolic links through which a change is, or was, being switched."""
    return path.is_symlink() and WORK in path.readlink().parts


class _Journal(NamedTuple):
    """What a change of several files does, by names from the folder that holds its work folder."""

    added: list[str]  # the record is the last
    removed: list[str]
    subfolders: list[str]  # that it makes, the outer ones first
    has_links: bool


def _read_journal(work: Path) -> _Journal | None:
    try:
        journal = _Journal(*json.loads((work / _JOURNAL).read_bytes()))
        paths = map(Path, journal.added + journal.removed + journal.subfolders)
        if any(path.is_absolute() or ".." in path.parts for path in paths):
            raise ValueError("a name lies outside the folder")
    except FileNotFoundError:
        return None
    except (ValueError, TypeError):
        raise InputError("is damaged; copy out any files that you need, and remove it", work) from None
    return journal


def _replace_links(work: Path, journal: _Journal) -> None:
    """Put in place of each link the file that it leads to, whether that is the old one or the new."""
    home = work.parent
    for name in journal.removed + journal.added:
        if not is_switch_link(home / name):
            continue
        if (work / _CURRENT / name).exists():
            (work / _CURRENT / name).replace(home / name)
        else:
            (home / name).unlink()
    for name in reversed(journal.subfolders):
        with suppress(OSError):  # it is empty only if the change was not made
            (home / name).rmdir()


def _rename_in_turn(work: Path, journal: _Journal) -> None:
    """With no links. The record goes first and comes back last, so that it never lies beside a mixture."""
    home = work.parent
    waiting = [name for name in journal.added if (work / "new" / name).exists()]
    for name in journal.subfolders:
        (home / name).mkdir(exist_ok=True)
    for name in (*reversed(waiting), *journal.removed):
        (home / name).unlink(missing_ok=True)
    for name in waiting:
        (work / "new" / name).replace(home / name)


def _finish(work: Path) -> None:
    """Leave plain files that are all old or all new, and empty the work folder. It may be stopped and run again."""
    if journal := _read_journal(work):
        if journal.has_links:
            _replace_links(work, journal)
        else:
            _rename_in_turn(work, journal)
        parents = ((work.parent / name).parent for name in journal.added + journal.removed + journal.subfolders)
        _sync(parent for parent in parents if parent.is_dir())
    (work / _JOURNAL).unlink(missing_ok=True)
    for path in [path for path in work.iterdir() if path.name != _LOCK]:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def _take_lock(work: Path) -> int:
    """Make the work folder if need be, wait for any other user of it, and return the lock's descriptor."""
    if work.is_symlink():
        raise InputError("is a link, and fastapt needs this name for a folder of its own; remove it", work)
    while True:
        with suppress(FileExistsError):
            work.mkdir()
        try:
            descriptor = os.open(work / _LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except FileNotFoundError:  # its last user has just removed it
            continue
        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), (work / _LOCK).stat()):
                return descriptor
        os.close(descriptor)


@contextmanager
def _holding(work: Path) -> Iterator[None]:
    """Sole use of a work folder, once whatever a killed process left in it has been finished."""
    holder = threading.get_ident(), work
    descriptor = None
    try:
        descriptor = _take_lock(work)
        _HELD.add(holder)
        _finish(work)
        yield
    finally:
        _HELD.discard(holder)
        if descriptor is not None:
            with suppress(OSError):
                (work / _LOCK).unlink()
            os.close(descriptor)
        with suppress(OSError):  # it stays if it still holds anything
            work.rmdir()


def settle(folder: Path) -> None:
    """Make a folder ready to read: wait for a change that is under way, or finish one whose process was killed.

    Where the folder cannot be written, its links are left, and they read as a whole result all the same.
    """
    with suppress(OSError):
        if os.path.isdir(folder / WORK):  # noqa: PTH112 (which does not raise for a name that cannot be a path)
            work = folder.resolve() / WORK
            if (threading.get_ident(), work) not in _HELD:
                with _holding(work):
                    pass


class FolderChange:
    """The files to put into a folder and to remove from it in one step, as `changing` collects them.

    Their names are relative to the folder, and may hold a `/`.
    """

    def __init__(self, folder: Path, work: Path) -> None:
        self._work = work
        self._home = work.parent  # the folder, or its parent if the folder is yet to be made
        self._prefix = folder.relative_to(self._home)
        self._added = list[str]()
        self._subfolders = dict[str, None]()
        self._removed = set[str]()

    def put(self, name: str, content: Content) -> None:
        """Stage a file with this text, these bytes, or what the file at this Path now holds.

        The file that vouches for the others should be put last.
        """
        path = self._prefix / name
        if (self._home / path).is_dir():
            raise InputError("is a folder, and a file must be written here; move it", self._home / path)
        staged = self._work / "new" / path
        if isinstance(content, Path):
            _duplicate(content, staged)
        else:
            staged.parent.mkdir(parents=True, exist_ok=True)
            with staged.open("xb") as file:
                file.write(as_bytes(content))
        _sync([staged])
        for subfolder in (each for each in reversed(path.parents) if not (self._home / each).is_dir()):
            if os.path.lexists(self._home / subfolder):
                raise InputError("is a file, and a folder must be made here; move it", self._home / subfolder)
            self._subfolders[str(subfolder)] = None
        self._added.append(str(path))

    def remove(self, name: str) -> None:
        """Mark a file for removal. It is not removed if a file is also put under this name."""
        self._removed.add(str(self._prefix / name))

    def _commit(self) -> None:
        work = self._work
        added = self._added
        removed = sorted(self._removed.difference(added))
        if not (added or removed):
            return
        if self._prefix.name or (len(added) == 1 and not removed and not self._subfolders):
            entry = self._prefix.name or added[0]
            _sync(_folders_in(work / "new" / entry))
            (work / "new" / entry).replace(self._home / entry)
            _sync([(self._home / entry).parent])
            return
        journal = _Journal(added, removed, list(self._subfolders), self._keep_old(removed + added))
        (work / "draft").write_text(json.dumps(journal))
        _sync([work / "draft", *_folders_in(work), self._home])
        (work / "draft").replace(work / _JOURNAL)
        _sync([work])
        if journal.has_links:
            self._switch(removed + added)

    def _keep_old(self, names: list[str]) -> bool:
        """Make `current` lead to the old files. Returns whether the file system has symbolic links."""
        try:
            (self._work / _CURRENT).symlink_to("old")
        except OSError as error:
            if error.errno in _UNSUPPORTED | {errno.EACCES}:
                return False
            raise
        for name in names:
            if (self._home / name).exists():
                _duplicate(self._home / name, self._work / "old" / name)
        return True

    def _switch(self, names: list[str]) -> None:
        for name in self._subfolders:
            (self._home / name).mkdir()
        paths = [self._home / name for name in names]
        for name, path in zip(names, paths, strict=True):
            self._link(path, os.path.relpath(self._work / _CURRENT / name, path.parent.resolve()))
        _sync([self._home, *(path.parent for path in paths)])
        self._link(self._work / _CURRENT, "new")
        _sync([self._work])

    def _link(self, path: Path, target: str) -> None:
        (self._work / "link").symlink_to(target)
        (self._work / "link").replace(path)


@contextmanager
def _work_folder(folder: Path) -> Iterator[Path]:
    """Inside the folder, or beside it if it does not exist yet. One left beside it by a killed run is cleared."""
    beside = folder.parent / f"{WORK}-{hashlib.sha256(os.fsencode(folder.name)).hexdigest()[:12]}"
    if not folder.exists() or (beside.exists() and os.access(beside, os.W_OK)):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with _holding(beside):
            if not folder.exists():
                yield beside
                return
    with _holding(folder / WORK):
        yield folder / WORK


@contextmanager
def changing(folder: Path) -> Iterator[FolderChange]:
    """Yield a Change to a folder, which is made when the block ends, and not at all if the block raises.

    Ctrl-C waits until then, and no other fastapt changes the folder meanwhile. A failure to write is raised as an
    InputError.
    """
    real = Path(os.path.realpath(folder))
    with interruptible(is_deferred=True), refusing_unwritable(folder), _work_folder(real) as work:
        try:
            change = FolderChange(real, work)
            yield change
            change._commit()
        finally:
            _finish(work)
