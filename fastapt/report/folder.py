"""A result folder: the text of its record, and reading it back."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from ..support.errors import InputError
from ..support.record import Json, Record
from ..support.status import ERROR, EXIT_CODES
from ..support.transaction import WORK, settle
from ..version import FORMAT_VERSION, __version__
from .ownership import ORBIT_RECORD as ORBIT_RECORD
from .ownership import RECORD as RECORD
from .ownership import RESULT_TEXTS, STEPS, names_in

Stored = TypeVar("Stored", Record, Json)


def _strict(value: Any) -> Any:
    """Plain JSON values, with null for what is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    return [_strict(item) for item in value] if isinstance(value, list | tuple) else value


def strict_record(record: Stored) -> Stored:
    """A copy of a record in plain JSON values: arrays become lists, and numbers that are not finite become None."""
    return cast(Stored, _strict(record))


def record_text(record: Record | Json) -> str:
    """The JSON text of a strict record, with one key a line so that long lists do not bury the rest."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items())
    return "{\n " + ",\n ".join(lines) + "\n}\n"


def error_record(name: str, message: str) -> Record:
    """The record of a pulsar whose solve failed: its status is "error", and `message` is its one reason."""
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "status": ERROR,
        "reasons": [message],
        "log10_odds": None,
        "pulse_numbers": None,
        "parameters": {},
        "warnings": [],
        "timings": {},
        "versions": {"fastapt": __version__},
    }


def read_record(folder: Path) -> Record:
    """Read the result.json of a result folder, after settling any change to the folder that was cut short.

    Raises:
        InputError: the record is missing or damaged, or its format is newer than this fastapt.
    """
    settle(folder)
    path = folder / RECORD
    try:
        record = json.loads(path.read_bytes())
        version, _ = int(record["format_version"]), EXIT_CODES[record["status"]]
    except OSError:
        raise InputError(f"has no readable {RECORD}; give a folder that fastapt wrote", folder) from None
    except (ValueError, KeyError, TypeError):
        raise InputError("is not a fastapt result, or is damaged; solve the pulsar again", path) from None
    if version > FORMAT_VERSION:
        raise InputError(f"has format version {version}, which is newer than this fastapt; upgrade fastapt", path)
    return cast(Record, record)


def _records_below(folder: Path) -> list[Path]:
    for work in list(folder.glob(f"*/{WORK}")):
        settle(work.parent)
    return sorted(path for path in folder.glob(f"*/{RECORD}") if path.exists())


def is_batch(folder: Path) -> bool:
    """Whether a folder is a batch's: it has no result.json of its own, and a subfolder has one from a batch."""
    settle(folder)
    if (folder / RECORD).exists():
        return False
    return any(b'\n "case":' in path.read_bytes() for path in _records_below(folder))


def batch_records(folder: Path) -> Iterator[tuple[str, Path, Record]]:
    """Yield the name, folder and record of each pulsar in a batch's folder. A damaged record reads as an error's.

    Raises:
        InputError: no subfolder holds a record.
    """
    paths = _records_below(folder)
    if not paths:
        raise InputError(
            f"holds no {RECORD}, and nor do its subfolders; give a folder that solve or batch wrote", folder
        )
    for path in paths:
        try:
            record = read_record(path.parent)
        except InputError as error:
            record = error_record(path.parent.name, str(error))
        yield record.get("case", path.parent.name), path.parent, record


def text_paths(folder: Path, listed: Collection[str] | None) -> list[Path]:
    """The paths of the pars, tims and files of folds in a result's folder.

    `listed` are the files that its record names, if it names any. Only those are then returned.
    """
    return [folder / name for name in names_in(folder, RESULT_TEXTS) if listed is None or name in listed]


def step_paths(folder: Path) -> list[Path]:
    """The paths of the saved APT steps' files, in a result folder's `steps/`."""
    return [folder / name for name in names_in(folder, STEPS.names)]
