"""Making a write fail at one chosen step, and looking at a folder as any other program would."""

import errno
import io
import os
import shutil
import signal
from collections import Counter
from itertools import count

import pytest

from fastapt import InputError
from fastapt.support.transaction import WORK

_CHANGING = ("link", "symlink", "replace", "rename", "unlink", "rmdir")


def visible(folder):
    """The content of every file that can be opened outside the work folder."""
    paths = (path for path in folder.rglob("*") if WORK not in path.parts and path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def is_tidy(folder):
    """Whether no link and no work folder is left, in it or beside it."""
    leftovers = [path for path in folder.rglob("*") if path.is_symlink() or path.name == WORK]
    return not leftovers and not list(folder.parent.glob(f"{WORK}*"))


def without_links(patch):
    """As on an exFAT disk."""

    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    patch.setattr(os, "symlink", refuse)
    patch.setattr(os, "link", refuse)


def _before_each_call(patch, action, names=_CHANGING):
    """Calls that cannot change a folder are not steps."""

    def preceded(call, is_step=lambda *_: True):
        def wrapper(*arguments, **keywords):
            if is_step(*arguments):
                action()
            return call(*arguments, **keywords)

        return wrapper

    patch.setattr(io, "open", preceded(io.open, lambda path, mode="r", *_: "r" not in mode))
    patch.setattr(os, "open", preceded(os.open, lambda path, flags, *_: flags & os.O_CREAT))
    patch.setattr(os, "mkdir", preceded(os.mkdir, lambda path, *_: not os.path.lexists(path)))
    for name in names:
        patch.setattr(os, name, preceded(getattr(os, name)))


def killed(write, step):
    """Run `write` in a child that gets SIGKILL before its call number `step`. Returns whether it got that far."""
    child = os.fork()
    if not child:
        code = 1
        try:
            calls = count()
            _before_each_call(
                pytest.MonkeyPatch(), lambda: next(calls) == step and os.kill(os.getpid(), signal.SIGKILL)
            )
            write()
            code = 0
        finally:
            os._exit(code)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, -signal.SIGKILL)
    return code != 0


def _failed(write, step, is_lasting):
    calls = count()

    def fail():
        number = next(calls)
        if number == step or (is_lasting and number > step):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.MonkeyPatch.context() as patch:
        _before_each_call(patch, fail, (*_CHANGING, "fsync"))
        try:
            write()
        except InputError as error:
            assert "No space left on device" in str(error)
    return next(calls) > step


def full_once(write, step):
    """As `killed`, but that one call fails with ENOSPC."""
    return _failed(write, step, is_lasting=False)


def full_from(write, step):
    """Every later call fails too, so nothing can be undone."""
    return _failed(write, step, is_lasting=True)


def failures(folder, write, fail):
    """Yield after `write` has failed at each of its steps in turn, each time from the folder as it now is."""
    original = shutil.copytree(folder, folder.with_name("original")) if folder.exists() else None
    for step in count():
        if not fail(write, step):
            break
        yield step
        for path in (folder, *folder.parent.glob(f"{WORK}*")):
            shutil.rmtree(path, ignore_errors=True)
        if original:
            shutil.copytree(original, folder)
    if original:
        shutil.rmtree(original)


def assert_always_whole(folder, write, fail, look=visible):
    """After every failure the folder reads as it did before, or as it does once `write` has succeeded."""
    old = look(folder)
    seen = [look(folder) for _ in failures(folder, write, fail)]
    new = look(folder)
    outcomes = Counter("old" if each == old else "new" if each == new else f"mixed: {sorted(each)}" for each in seen)
    assert old != new and outcomes.keys() == {"old", "new"}, outcomes
    assert is_tidy(folder)
