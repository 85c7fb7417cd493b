"""Where the compiled kernels are kept. The folder is named for their sources, so a reinstall or a move finds it."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import numba

from .numba_internals import user_cache_folder

_SOURCES = Path(__file__).parent


def folder_name(sources: Path = _SOURCES) -> str:
    """Return a name that changes with the text of any Python file under `sources`, and with Numba's version."""
    digest = hashlib.sha256(numba.__version__.encode())
    for name in sorted(path.relative_to(sources).as_posix() for path in sources.rglob("*.py")):
        digest.update(name.encode() + (sources / name).read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}"


def cache_folder() -> Path | None:
    """Return the first of these places where the folder exists or can be made, or None if there is none.

    They are $NUMBA_CACHE_DIR, $FASTAPT_CACHE, the user's cache folder, and beside the sources.
    """
    chosen = [Path(os.environ[name]) for name in ("NUMBA_CACHE_DIR", "FASTAPT_CACHE") if os.environ.get(name)]
    name = folder_name()
    for place in (*chosen, user_cache_folder(), _SOURCES / "__pycache__"):
        with suppress(OSError):
            (place / name).mkdir(parents=True, exist_ok=True)
            return (place / name).absolute()
    return None
