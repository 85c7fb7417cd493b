"""A result folder: its record, and replacing its files as one set."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from ..core.errors import InputError
from ..core.interrupts import interruptible
from ..core.record import Json, Record
from ..core.status import ERROR, EXIT_CODES
from ..core.storage import spare_inputs, write_atomically, writing_to
from ..version import FORMAT_VERSION, __version__

Stored = TypeVar("Stored", Record, Json)
RECORD, ORBIT_RECORD = "result.json", "orbit.json"
_TEXTS = r"(solution|as-read|candidate-\d+)\.(par|tim)|folds\.(csv|npz)|template(-\d+)?\.bestprof"
_OURS = re.compile(rf"result\.json|{_TEXTS}|(residuals|plan|folds)\.png|(plan|schedule)\.csv|report\.html")
_PARTIAL = ".*.partial"  # what a killed run was writing
_OUR_STEPS = re.compile(r"step-\d+-\d+(-[a-z-]+\d*)?\.(par|tim|csv|json|png)")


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
    return cast(Stored, _strict(record))


def record_text(record: Record | Json) -> str:
    """One key a line, so that long lists do not bury the rest."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items())
    return "{\n " + ",\n ".join(lines) + "\n}\n"


def error_record(name: str, message: str) -> Record:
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


def is_batch(folder: Path) -> bool:
    return not (folder / RECORD).exists() and any(
        b'\n "case":' in path.read_bytes() for path in folder.glob(f"*/{RECORD}")
    )


def batch_records(folder: Path) -> Iterator[tuple[str, Path, Record]]:
    """Each pulsar's name, folder and record. A damaged record reads as an error."""
    paths = sorted(folder.glob(f"*/{RECORD}"))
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


def text_paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if re.fullmatch(_TEXTS, path.name))


def step_paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("steps/*") if _OUR_STEPS.fullmatch(path.name))


def _earlier_files(folder: Path) -> list[Path]:
    """What an earlier run left, the record first."""
    found = [path for path in folder.iterdir() if _OURS.fullmatch(path.name)]
    return sorted(found, key=lambda path: path.name != RECORD)


def write_folder(folder: Path, files: Mapping[str, str | bytes], inputs: Iterable[str], failed: bool = False) -> None:
    """Replace an earlier run's files by these. The record goes last, so that it vouches for the rest.

    A run that `failed` moves an earlier result to `previous/`, since a mistyped path should cost nothing.
    """
    with interruptible(is_deferred=True), writing_to(folder):
        earlier, inputs = _earlier_files(folder), list(inputs)
        spare_inputs([*earlier, *(folder / name for name in files)], inputs)
        for path in folder.glob(_PARTIAL):
            path.unlink()
        keep = failed and len(earlier) > 1
        if keep:
            (folder / "previous").mkdir(exist_ok=True)
            spare_inputs(older := _earlier_files(folder / "previous"), inputs)
            for path in older:
                path.unlink()
        for path in earlier:
            path.replace(folder / "previous" / path.name) if keep else path.unlink()
        if any(name.startswith("steps/") for name in files):
            spare_inputs(steps := step_paths(folder), inputs)
            for path in steps:
                path.unlink()
        for name in sorted(files, key=lambda name: name == RECORD):
            write_atomically(folder / name, files[name])
