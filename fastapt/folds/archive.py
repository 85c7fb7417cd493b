"""Rows of folded data that are still in their files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats, Integers

from ..support.constants import DAY
from .fold import Header, Parts

BLOCK = 2**20  # values that are read at once, unless one row alone has more


class RowTimes(Enum):
    """The meanings that the times of an archive's rows can have."""

    WHOLE_TURNS = auto()  # moments of phase 0 of one folding, so that they are whole turns apart
    EACH_ITS_OWN = auto()  # moments of phase 0, with no predictor to say that they belong to one folding
    MIDDLES = auto()  # only the middles of the rows, as PSRCHIVE leaves them when it converts a plain .pfd


class Archive(NamedTuple):
    """The description of some rows (sub-integrations) of folded data, with a function that reads their profiles."""

    header: Header
    parts: Parts  # one for each row
    frequencies: Floats  # [rows, channels] MHz; infinite for photons
    weights: Floats  # [rows, channels] as the file states them. A profile with a weight of 0 is not used
    read: Callable[[Integers], Iterator[np.ndarray]]  # gives these rows a few at a time, as [rows, channels, bins]
    aligned_to: float = 0.0  # the frequency to which the channels have already been dedispersed, if any
    epochs: RowTimes = RowTimes.WHOLE_TURNS
    keeps_start: bool = True  # whether the header's start outlives scrunching in time, as that of Timer does not

    def select(self, rows: Integers) -> "Archive":
        """Return an archive of the rows with these indices, with their times counted from the day of the first."""
        day, times, spins, lengths = self.parts
        days = int(times[rows[0]] // DAY)
        return self._replace(
            parts=Parts(day + days, times[rows] - days * DAY, spins[rows], lengths[rows]),
            frequencies=self.frequencies[rows],
            weights=self.weights[rows],
            read=lambda wanted: self.read(rows[wanted]),
        )


def concatenated(pieces: Sequence[Archive]) -> Archive:
    """Return one archive of the rows of several, which are in order of time and alike in their channels and bins."""
    first = pieces[0]
    if len(pieces) == 1:
        return first
    starts = np.cumsum([0, *(each.parts.times.size for each in pieces)])

    def read(rows: Integers) -> Iterator[np.ndarray]:
        """Yield the rows in blocks as large as one file would give, since the noise is measured on each block."""
        waiting: list[np.ndarray] = []
        for piece, start, stop in zip(pieces, starts, starts[1:], strict=False):
            for block in piece.read(rows[(rows >= start) & (rows < stop)] - start):
                if waiting and sum(each.size for each in waiting) + block.size > BLOCK:
                    yield np.concatenate(waiting)
                    waiting = []
                waiting.append(block)
        yield np.concatenate(waiting)

    parts = Parts(
        first.parts.day,
        np.concatenate([each.parts.times + (each.parts.day - first.parts.day) * DAY for each in pieces]),
        np.concatenate([each.parts.spins for each in pieces]),
        np.concatenate([each.parts.lengths for each in pieces]),
    )
    further = tuple((Path(each.header.file).name, each.header.digest) for each in pieces[1:])
    return first._replace(
        header=replace(first.header, further_files=further),
        parts=parts,
        frequencies=np.concatenate([each.frequencies for each in pieces]),
        weights=np.concatenate([each.weights for each in pieces]),
        read=read,
    )
