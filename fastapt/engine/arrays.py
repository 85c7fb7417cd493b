"""A user's arrays, checked before any kernel sees them, since a kernel checks no bounds."""

import numpy as np
from numpy.typing import ArrayLike

from fastapt_kernels.jit import Floats, Integers

from ..support.errors import InputError


def rows_of(values: ArrayLike, name: str, length: int, each: str) -> tuple[Floats, bool]:
    """Return the values as a [rows, length] array of finite floats, and whether they were given as one plain row.

    `name` is the argument's, and `each` says what there must be one number for, as an error would tell it.
    """
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of plain numbers, with one for each {each}") from None
    if array.ndim not in (1, 2) or array.shape[-1] != length:
        raise InputError(
            f"{name} has the shape {array.shape}; give ({length},) or (rows, {length}), with one number for each {each}"
        )
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} is {array[tuple(place)]}; give a finite number for each {each}")
    return np.ascontiguousarray(np.atleast_2d(array)), array.ndim == 1


def chosen_of(chosen: ArrayLike, name: str, count: int) -> Integers:
    """Return the indices of some of `count` TOAs, which are given as a flag for each TOA or as their indices."""
    array = np.asarray(chosen)
    is_flags = array.dtype == bool and array.shape == (count,)
    is_indices = array.dtype.kind in "iu" and array.ndim == 1 and ((array >= -count) & (array < count)).all()
    if not (is_flags or is_indices):
        raise InputError(f"{name} must be True or False for each of the {count} TOAs, or else some of their indices")
    return np.arange(count)[array]
