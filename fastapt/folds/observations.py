"""An observation is not a file: rows are grouped by their times, whichever files hold them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..support.constants import DAY
from ..support.errors import InputError
from .archive import Archive, RowTimes, concatenated

# Judged. A pause for a calibrator or a few zapped rows is shorter, and a fold's search still bridges it.
_LONGEST_PAUSE = 600.0  # seconds between two rows of one observation
_LONGEST_PIECE, _LONGEST_JOINED = 600.0, 3600.0  # seconds, for files that were not cut from one recording
_WHOLE = 0.02  # turns within which two files' rows are a whole number of periods apart
_FEWEST_ROWS = 8  # of a .pfd that has not been scrunched. Judged: prepfold makes 40 or more unless it is told not to
_ON_GRID = 1e-4  # of a row's length, within which a converted row lies a whole number of rows from the start


def split_by_time(archive: Archive) -> list[Archive]:
    """Return one archive for each run of rows that has no pause of over ten minutes, with its rows in order of time."""
    _, times, _, lengths = archive.parts
    order = np.argsort(times, kind="stable")
    pauses = np.diff(times[order]) - (lengths[order][1:] + lengths[order][:-1]) / 2
    runs = np.split(order, np.flatnonzero(pauses > _LONGEST_PAUSE) + 1)
    if len(runs) == 1:
        return [archive.select(order)]
    headers = [replace(archive.header, rows=f"{rows.min()}-{rows.max()}") for rows in runs]
    return [archive.select(rows)._replace(header=header) for rows, header in zip(runs, headers, strict=True)]


def _setup(archive: Archive) -> tuple[object, ...]:
    header = archive.header
    names = header.site, header.backend, header.receiver, header.source
    return *names, header.bins, header.dm, archive.frequencies.shape[1], archive.aligned_to, archive.epochs


def _seconds(archive: Archive, row: int, day: int) -> float:
    """Return the time of a row, in seconds from the start of this MJD."""
    return float((archive.parts.day - day) * DAY + archive.parts.times[row])


def _continues(earlier: list[Archive], piece: Archive) -> bool:
    """Return whether the piece's rows follow those of the earlier pieces, as part of the same fold."""
    first, last, day = earlier[0], earlier[-1], piece.parts.day
    step = _seconds(piece, 0, day) - _seconds(last, -1, day)
    lengths, spins = np.array(
        [(last.parts.lengths[-1], last.parts.spins[-1]), (piece.parts.lengths[0], piece.parts.spins[0])]
    ).T
    is_next = 0.5 * lengths.mean() < step < lengths.mean() + _LONGEST_PAUSE
    channel_width = piece.header.bandwidth / piece.frequencies.shape[1]
    is_same_band = np.allclose(last.frequencies[-1], piece.frequencies[0], 0, channel_width / 2)
    if not (is_next and is_same_band and piece.header.start and abs(spins[1] / spins[0] - 1) < 1e-3):
        return False
    if piece.header.start == first.header.start:
        return True
    if piece.epochs is RowTimes.MIDDLES:
        return bool(abs(step / lengths.mean() - 1) < _ON_GRID)
    turns = step * spins.mean()
    is_short = max(last.parts.lengths.sum(), piece.parts.lengths.sum()) <= _LONGEST_PIECE
    is_short = is_short and _seconds(piece, -1, day) - _seconds(first, 0, day) < _LONGEST_JOINED
    return bool(is_short and abs(turns - round(turns)) < _WHOLE)


def observations_in(archives: Iterable[Archive]) -> list[Archive]:
    """Return one archive for each observation, in the order of the files that they start in.

    A file is divided at long pauses, and pieces that have one setup and continue one folding are joined.
    """
    pieces = [piece for archive in archives for piece in split_by_time(archive)]
    by_setup: dict[tuple[object, ...], list[list[Archive]]] = {}
    groups: dict[int, list[Archive]] = {}
    for place in sorted(range(len(pieces)), key=lambda each: _seconds(pieces[each], 0, 0)):
        piece = pieces[place]
        same_days = [each for each in by_setup.get(_setup(piece), []) if each[-1].parts.day >= piece.parts.day - 1]
        group = next((each for each in same_days if _continues(each, piece)), None)
        if group is None:
            group = groups[place] = []
            same_days.append(group)
        group.append(piece)
        by_setup[_setup(piece)] = same_days
    return [concatenated(groups[place]) for place in sorted(groups)]


def with_true_epochs(archive: Archive) -> Archive:
    """Return the archive with the times of its rows moved to phase 0, if it was converted from a .pfd.

    The rows of a converted .pfd share one phase 0, at the start of its first row. InputError is raised if it has since
    been scrunched in time, which loses that phase. Any other archive is returned as it is.
    """
    if archive.epochs is not RowTimes.MIDDLES:
        return archive
    (day, times, spins, lengths), header = archive.parts, archive.header
    # The file starts in the middle of the first row, unless psradd has put this observation after another.
    rows_before = ((day - header.start) * DAY + times[0]) / lengths[0]
    is_later = rows_before * lengths[0] > _LONGEST_PAUSE and abs(rows_before - round(rows_before)) > _ON_GRID
    rows_before = 0.0 if is_later and times.size > 1 else rows_before
    steps = np.append(rows_before, np.diff(times[:-1]) / lengths[0])
    if np.abs(steps - np.rint(steps)).max() > _ON_GRID or (times.size < _FEWEST_ROWS and not archive.keeps_start):
        raise InputError(
            "was converted from a .pfd and then scrunched in time, which loses its phase; give the .pfd itself",
            header.label,
        )
    zero = times[0] - (round(rows_before) + 0.5) * lengths[0]
    note = "it was converted from a .pfd, which loses any period derivative, so the .pfd itself is better"
    note += "" if archive.keeps_start else ". If it was then scrunched in time, its TOAs are wrong"
    return archive._replace(
        header=replace(header, note=note),
        parts=archive.parts._replace(times=zero + np.rint((times - zero) * spins) / spins),
        epochs=RowTimes.WHOLE_TURNS,
    )
