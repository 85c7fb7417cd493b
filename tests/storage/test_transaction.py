"""The one way in which outputs are written, failing at each of its steps."""

import json
import os
import shutil
import threading

import pytest

from fastapt import InputError
from fastapt.support.transaction import WORK, changing, settle

from .failing import failures, full_from, full_once, is_tidy, killed, visible, without_links

OLD = {"kept": b"the user's", "same": b"old", "gone": b"old", "sub/same": b"old", "record": b"old"}
NEW = {"same": b"new", "added": b"new", "sub/same": b"new", "fresh/deep/added": b"new", "record": b"new"}
AFTER = NEW | {"kept": b"the user's"}


def write(folder, files, removed=()):
    with changing(folder) as change:
        for name, content in files.items():
            change.put(name, content)
        for name in removed:
            change.remove(name)


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "out", OLD)
    return tmp_path / "out"


@pytest.mark.parametrize("fail", [killed, full_once, full_from])
def test_any_program_reads_all_old_or_all_new_and_settling_keeps_that(folder, fail):
    seen = []
    for _ in failures(folder, lambda: write(folder, NEW, ["gone"]), fail):
        seen.append(visible(folder))
        settle(folder)
        assert visible(folder) == seen[-1] and is_tidy(folder)
        assert (folder / "fresh").exists() == (seen[-1] == AFTER)
    assert OLD in seen and AFTER in seen and seen.count(OLD) + seen.count(AFTER) == len(seen)


@pytest.mark.parametrize("fail", [killed, full_once, full_from])
def test_with_no_links_the_record_never_lies_beside_a_mixture_and_settling_mends_it(folder, fail, monkeypatch):
    without_links(monkeypatch)
    mixtures = 0
    for _ in failures(folder, lambda: write(folder, NEW, ["gone"]), fail):
        found = visible(folder)
        assert found in (OLD, AFTER) or "record" not in found
        mixtures += "record" not in found
        settle(folder)
        assert visible(folder) in ((OLD, AFTER) if found == OLD else (AFTER,)) and is_tidy(folder)
    assert mixtures > 0


@pytest.mark.parametrize("fail", [killed, full_once, full_from])
def test_a_new_folder_appears_whole_or_not_at_all_and_the_next_write_clears_up(tmp_path, fail):
    folder = tmp_path / "out"
    existed = set()
    for _ in failures(folder, lambda: write(folder, NEW), fail):
        existed.add(folder.exists())
        assert not folder.exists() or (visible(folder) == NEW and not any(map(os.path.islink, folder.iterdir())))
        write(folder, NEW)
        assert visible(folder) == NEW and is_tidy(folder)
    assert existed == {False, True}


def stop_among_links(folder, side):
    """Leave the folder as a kill does when every name is a link, and `current` leads to this side."""
    for _ in failures(folder, lambda: write(folder, NEW, ["gone"]), full_from):
        if (folder / "record").is_symlink() and (folder / WORK / "current").readlink().name == side:
            shutil.rmtree(folder.with_name("original"))
            return
    pytest.fail("the names never became links")


@pytest.mark.parametrize(("side", "expected"), [("old", OLD), ("new", AFTER)])
def test_settling_may_itself_be_killed_at_each_step_also_in_a_moved_copy(folder, side, expected):
    stop_among_links(folder, side)
    step = 0
    while True:
        copy = shutil.copytree(folder, folder.with_name(f"copy-{step}"), symlinks=True)
        if not killed(lambda copy=copy: settle(copy), step):
            break
        assert visible(copy) == expected
        settle(copy)
        assert visible(copy) == expected and is_tidy(copy)
        step += 1
    assert step > len(NEW)


def test_a_file_that_the_user_saves_over_a_link_after_a_kill_is_kept(folder):
    stop_among_links(folder, "new")
    (folder / "same").unlink()
    (folder / "same").write_bytes(b"edited")
    settle(folder)
    assert visible(folder) == AFTER | {"same": b"edited"}


def test_the_folder_and_the_users_files_stay_where_they_are(folder, tmp_path, monkeypatch):
    (tmp_path / "link").symlink_to(folder)
    monkeypatch.chdir(folder)
    with (folder / "kept").open("ab") as log:
        write(tmp_path / "link", NEW, ["gone"])
        log.write(b" log")
    assert folder.samefile(".") and (tmp_path / "link").is_symlink()
    assert visible(folder) == NEW | {"kept": b"the user's log"}


def test_writers_take_turns(tmp_path):
    folder = tmp_path / "out"
    mixtures = []

    def rewrite(mark):
        for _ in range(15):
            with changing(folder) as change:
                mixtures.append(len(set(visible(folder).values())) > 1)
                for name in "abc":
                    change.put(name, mark)

    threads = [threading.Thread(target=rewrite, args=(mark,)) for mark in "xyz"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert mixtures == [False] * 45 and is_tidy(folder)


def test_every_new_file_is_synced_before_the_switch(folder, monkeypatch):
    synced = set()

    def note(descriptor):
        if (folder / "record").read_bytes() == b"old":
            synced.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", note)
    write(folder, NEW)
    assert {(folder / name).stat().st_ino for name in NEW} <= synced


def test_a_damaged_journal_touches_nothing_outside_the_folder(folder, tmp_path):
    (tmp_path / "beside").write_text("the user's")
    (folder / WORK).mkdir()
    (folder / WORK / "journal").write_text(json.dumps([[], ["../beside"], [], False]))
    with pytest.raises(InputError, match="is damaged"):
        settle(folder)
    assert (tmp_path / "beside").exists() and visible(folder) == OLD
