"""Replacing what a command wrote before by what it writes now, with nothing of the user's lost."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from ..support.errors import printable
from ..support.status import ERROR
from ..support.storage import as_bytes, is_input, spare_inputs
from ..support.transaction import Content, FolderChange, changing
from .folder import record_text
from .ownership import (
    DIGESTS,
    RECORD,
    RESULT,
    STEPS,
    TEMPLATE,
    TOAS,
    Outputs,
    digest,
    in_the_way,
    is_taken,
    own_files,
    stored_record,
)
from .progress import say

PREVIOUS = "previous"


def earlier_files(folder: Path, outputs: Outputs) -> dict[str, bool]:
    """The names of the files that a command wrote here and of those made from them, with whether each is unchanged."""
    return own_files(folder, Outputs(None, outputs.derived)) | own_files(folder, outputs)


def _shared_files(folder: Path, outputs: Outputs) -> set[str]:
    """`solve` and `toas` have some names in common, and each may write over the other's if they are unchanged."""
    other = {RESULT: TOAS, TOAS: RESULT}.get(outputs)
    return {name for name, is_unchanged in own_files(folder, other).items() if is_unchanged} if other else set()


def _name_for_edited(folder: Path, name: str) -> str:
    stem, suffix = name.rsplit(".", 1)
    names = (f"{stem}.edited{f'-{number}' * (number > 1)}.{suffix}" for number in count(1))
    return next(each for each in names if not os.path.lexists(folder / each))


def _clear(change: FolderChange, folder: Path, earlier: Mapping[str, bool], inputs: list[str]) -> list[str]:
    """Remove earlier files, but keep any that has been edited under another name. Returns what to tell the user."""
    spare_inputs((folder / name for name in earlier), inputs)
    notices = []
    for name, is_unchanged in earlier.items():
        change.remove(name)
        if not is_unchanged:
            kept_as = _name_for_edited(folder, name)
            change.put(kept_as, folder / name)
            notices.append(f"{folder / name} had been edited, so it was kept as {kept_as}")
    return notices


def _with_digests(files: Mapping[str, Content], record_name: str) -> dict[str, Content]:
    """The record comes last, and lists the digest of each file beside it."""
    others = {name: content for name, content in files.items() if name != record_name}
    record = json.loads(str(files[record_name]))
    record[DIGESTS] = {
        name: digest(content.read_bytes() if isinstance(content, Path) else as_bytes(content))
        for name, content in sorted(others.items())
        if "/" not in name
    }
    return others | {record_name: record_text(record)}


def replace_outputs(folder: Path, outputs: Outputs, files: Mapping[str, Content], inputs: Iterable[str] = ()) -> None:
    """Write `files` into a folder in place of the command's earlier ones, in one step.

    An earlier file that the user has edited is kept under another name, and the user is told.

    Args:
        outputs: which names belong to the command, and which file is its record.
        files: the content of each new file, by its name within the folder.
        inputs: the paths of the run's input files, which must not be replaced.

    Raises:
        InputError: the folder cannot be written, or one of the `inputs` or of the user's files is in the way.
    """
    files = dict(files)
    inputs = list(inputs)
    with changing(folder) as change:
        earlier = earlier_files(folder, outputs)
        if any(name.startswith("steps/") for name in files):  # otherwise they stay, so that a run can resume from one
            earlier |= own_files(folder, STEPS)
        shared = _shared_files(folder, outputs)
        earlier = {
            name: is_unchanged or name in shared
            for name, is_unchanged in earlier.items()
            if not (re.fullmatch(TEMPLATE, name) and is_input(folder / name, inputs))
        }
        notices = _clear(change, folder, earlier, inputs)
        replaceable = earlier.keys() | shared
        for name in [name for name in files if re.fullmatch(TEMPLATE, name) and ".fastapt." not in name]:
            if is_taken(folder / name) and name not in replaceable:
                other_name = name.replace(".bestprof", ".fastapt.bestprof")
                files[other_name] = files.pop(name)
                notices.append(f"{folder / name} was left as it is, and the new template is {other_name}")
        spare_inputs((folder / name for name in files), inputs)
        for name, content in (_with_digests(files, outputs.record) if outputs.record else files).items():
            if is_taken(folder / name) and name not in replaceable:
                raise in_the_way(folder / name)
            change.put(name, content)
    for notice in notices:
        say(printable(notice))


def _set_aside(change: FolderChange, folder: Path, names: Iterable[str], inputs: list[str]) -> None:
    """Put these files into `previous/`, in place of the result that is there."""
    previous = folder / PREVIOUS
    older = earlier_files(previous, RESULT)
    if older:
        spare_inputs([previous], inputs)
    _clear(change, folder, {f"{PREVIOUS}/{name}": is_unchanged for name, is_unchanged in older.items()}, inputs)
    for name in names:
        if is_taken(previous / name) and name not in older:
            raise in_the_way(previous / name)
        change.put(f"{PREVIOUS}/{name}", folder / name)


def write_error(folder: Path, record: str, inputs: Iterable[str]) -> None:
    """Write `record`, the JSON text of an error's record, as a folder's result.json.

    In the same step any result that is there moves to `previous/`, so the error costs nothing.

    Raises:
        InputError: the folder cannot be written, or one of the `inputs` or of the user's files is in the way.
    """
    inputs = list(inputs)
    with changing(folder) as change:
        earlier = earlier_files(folder, RESULT)
        if is_taken(folder / RECORD) and RECORD not in earlier:
            raise in_the_way(folder / RECORD)
        spare_inputs((folder / name for name in earlier), inputs)
        is_error = (stored_record(folder, RECORD) or {}).get("status") == ERROR
        if not is_error and any(re.fullmatch(RESULT.names, name) for name in earlier):
            _set_aside(change, folder, earlier, inputs)
            for name in earlier:
                change.remove(name)
        elif is_error:
            for name in own_files(folder, Outputs(None, r"report\.html")):
                change.remove(name)
        change.put(RECORD, record)
