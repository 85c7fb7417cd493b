"""A result folder read back as a `Result`."""

from functools import cache
from os import PathLike
from pathlib import Path
from typing import cast

from ..bridge.written import as_written
from ..folds.store import STORE
from ..reading.text import read_bytes
from ..report.folder import RECORD, is_batch, read_record, step_paths, text_paths
from ..report.ownership import DIGESTS
from ..support.errors import InputError
from ..support.record import Json
from ..support.status import ERROR
from .result import MODEL_FILES, Files, PintObjects, Result, sources_of, stored_bridge

_NEEDED = ("fit", "search", "options", "residuals", "rivals", "pulse_numbers", "parameters", "assumed", "inputs")


def load(folder: str | PathLike[str]) -> Result:
    """The `Result` that `solve` or `update` wrote to a folder, with this release or any earlier one.

    Its `model` and `toas` are built when first asked for. An unsolved result's are those of the input.

    Raises:
        InputError: the folder holds no result, or only the record of an error.
    """
    folder = Path(folder).parent if Path(folder).name == RECORD else Path(folder)
    if is_batch(folder):
        raise InputError("holds a batch; give the folder of one of its pulsars", folder)
    record = read_record(folder)
    if record["status"] == ERROR:
        raise InputError(f"this result is an error ({'; '.join(record['reasons'])}); mend that and solve again", folder)
    if not all(key in record for key in _NEEDED):
        raise InputError("is damaged; solve the pulsar again", folder / RECORD)
    listed = cast(Json, record).pop(DIGESTS, None)  # they describe this folder, and not the result
    texts: Files = {
        path.name: path.read_bytes() if path.name == STORE else read_bytes(str(path)).decode(errors="replace")
        for path in text_paths(folder, listed)
    }

    def steps(plots: bool) -> Files:
        paths = [path for path in step_paths(folder) if plots or path.suffix != ".png"]
        return {f"steps/{path.name}": read_bytes(str(path)) for path in paths}

    @cache
    def timed() -> PintObjects:
        return PintObjects(
            *as_written(*sources_of(result, MODEL_FILES.get(record["status"], "as-read")), stored_bridge(record))
        )

    result = Result(record, timed, texts, list(record["inputs"]), steps)
    return result
