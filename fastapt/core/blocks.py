"""Which TOAs share a free offset, and so which differences of count are no difference at all."""

from dataclasses import dataclass

import numpy as np

from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.timing import layout as at

from .grouping import renumber
from .problem import Problem


@dataclass(frozen=True)
class Blocks:
    offsets: Floats  # one row for the overall phase and one for each fitted JUMP: 1 where it applies
    kind: Integers  # only TOAs of one kind may be averaged together
    block: Integers  # counts that differ by a constant in each block are one solution
    aliased: Flags | None  # the band whose whole turns DM absorbs, if there is one


def jump_blocks(offsets: Floats) -> Integers:
    """One number for all the columns of `offsets` that have the same JUMPs."""
    block = np.zeros(offsets.shape[1], np.int64)
    for mask in offsets[1:]:
        block = renumber(2 * block + (mask > 0.5))
    return block


def find_blocks(problem: Problem) -> Blocks:
    count, parameters = problem.errors.size, problem.parameters
    offsets, block, aliased = np.ones((1, count)), np.zeros(count, np.int64), None
    if parameters.jumps.size:
        offsets = np.concatenate((offsets, problem.jump_masks[~parameters.frozen[parameters.jumps]]))
        block = jump_blocks(offsets)
    kind = block
    if np.count_nonzero(problem.band):
        bands = problem.band.max() + 1
        kind = renumber(block * bands + problem.band)
        masks = problem.band == np.arange(bands)[:, None]
        rank = np.linalg.matrix_rank(offsets)
        if not parameters.frozen[at.DM] and np.linalg.matrix_rank(np.concatenate((offsets, masks))) == rank + 1:
            block = kind
            aliased = next(mask for mask in masks if np.linalg.matrix_rank(np.vstack((offsets, mask))) > rank)
    return Blocks(offsets, 2 * kind + problem.known, block, aliased)
