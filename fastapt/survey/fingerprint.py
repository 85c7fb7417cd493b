"""Telling whether a stored result still answers the question that is being asked."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path

from ..bridge.data_files import clock_folders
from ..folds.files import digest_of
from ..reading.text import read_bytes
from ..report.folder import read_record
from ..report.ownership import RESULT
from ..report.replacing import PREVIOUS, earlier_files
from ..support.errors import InputError
from ..support.options.apt import AptOptions
from ..support.options.solve import Options
from ..support.record import Json, Record
from ..support.transaction import settle
from ..version import __version__
from .cases import Case

# The options of release 0.3.0, which its digests hold whatever their values. Never add to this list.
_ALWAYS_DIGESTED = """
    method position_error f0_error f1_range f1_sign trust_par_errors period_range odds time_limit jumps keep_all
    no_glitches no_orbit_search trust_pn fit freeze clock_dir ephem thorough template parts bands as_folded apt
    starting_points maskfile max_starts n_pred ledge_multiplier redge_multiplier raj_lim decj_lim f1_lim ftest_lim
    check_bad_points plot_bad_points check_bp_min_diff check_bp_max_resid check_bp_n_groups try_poly_extrap
    plot_poly_extrap pe_min_span pe_max_resid span1_c span2_c span3_c max_wrap chisq_cutoff plot_final as_published
    rank_observations vertex_wraps retry backtrack save_steps seed
""".split()  # noqa: SIM905


def _digested(options: Options | AptOptions) -> Json:
    """Return the options that go into a digest, by name.

    A later option counts only once it is set, so that adding one does not make every stored batch stale.
    """
    values = asdict(options)
    for spec in fields(options):
        if spec.name not in _ALWAYS_DIGESTED and getattr(options, spec.name) == spec.default:
            del values[spec.name]
    return values


def settings_digest(options: Options, *others: object) -> str:
    """Return a SHA-256 of the options, the release and the content of the files that the options name.

    The clock folder and the ephemeris give the same digest wherever they now are. `others` are any further values that
    the result depends on, which JSON must be able to hold.
    """
    files = [path for folder in clock_folders(options.clock_dir) for path in sorted(folder.iterdir())]
    files += [Path(each) for each in (options.ephem, options.apt.maskfile, options.template) if each]
    contents = [(path.name, _digest(path)) for path in files if path.is_file()]
    named = _digested(options) | {"apt": _digested(options.apt)}
    named |= {"clock_dir": None, "ephem": options.ephem and Path(options.ephem).name}
    return hashlib.sha256(json.dumps([named, __version__, contents, *others]).encode()).hexdigest()


def _digest(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _content(path: str) -> bytes:
    """Return a file's bytes or, for a folder of folds, the name and the digest of each file in it."""
    if not os.path.isdir(path):  # noqa: PTH112 (which does not raise for a name that cannot be a path)
        return read_bytes(path)
    folder = Path(path)
    settle(folder)
    outputs = {*earlier_files(folder, RESULT), PREVIOUS}  # a result may have been written among its own folds
    files = [each for each in sorted(folder.iterdir()) if each.name not in outputs]
    return json.dumps([(each.name, digest_of(each)) for each in files]).encode()


def file_digests(paths: Iterable[str]) -> dict[str, str | None]:
    """Return the SHA-256 of each file or folder of folds, by its path, or None for one that cannot be read."""
    digests: dict[str, str | None] = {}
    for path in paths:
        try:
            digests[path] = hashlib.sha256(_content(path)).hexdigest()
        except (InputError, OSError):
            digests[path] = None
    return digests


def _where_now(stored: list[str], files: list[str]) -> list[str]:
    """Return the present paths of the stored inputs, given the case's own `files`.

    The stored inputs begin with the case's own. The rest, as INCLUDEs, have moved with the nearest of those.
    """
    moves = {f"{Path(old).parent}{os.sep}": Path(new).parent for old, new in zip(stored, files, strict=False)}
    others = []
    for path in stored[len(files) :]:
        home = max((each for each in moves if path.startswith(each)), key=len, default=None)
        others.append(path if home is None else str(moves[home] / path.removeprefix(home)))
    return files + others


def finished_record(case: Case, folder: Path, settings: str) -> Record | None:
    """Return the record stored in `folder` if it still stands, or None if the case must be done again.

    It stands if all its files are there, and neither the input's content nor the digest `settings` has changed.
    """
    try:
        record = read_record(folder)
        stamp = record["fingerprint"]
        if stamp["settings"] != settings or len(stamp.get("periods", [])) != len(case.periods):
            return None
        digests = file_digests(_where_now(list(stamp["inputs"]), case.files))
        whole = all((folder / name).is_file() for name in stamp["outputs"])
        return record if whole and list(digests.values()) == list(stamp["inputs"].values()) else None
    except (InputError, KeyError, TypeError):
        return None
