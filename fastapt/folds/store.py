"""Reduced folds in one file, so that an update need not read the old archives again."""

import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, replace
from io import BytesIO

import numpy as np

from ..support.errors import InputError
from .fold import Fold, Header, Parts

STORE = "folds.npz"


def stored(folds: Sequence[Fold]) -> bytes:
    """Return the content of `folds.npz` for these folds. Their `trust` and `repeats` are not stored."""
    arrays = {"about": np.array(json.dumps([(asdict(each.header), each.parts.day, each.cleaned) for each in folds]))}
    for place, fold in enumerate(folds):
        arrays[f"cube{place}"] = fold.cube
        arrays[f"axes{place}"] = np.concatenate((*fold.parts[1:], fold.frequencies, fold.gains.ravel()))
        if fold.part_frequencies is not None:
            arrays[f"frequencies{place}"] = fold.part_frequencies
    np.savez(buffer := BytesIO(), allow_pickle=False, **arrays)
    return buffer.getvalue()


def restored(content: bytes, name: str) -> list[Fold]:
    """Read the folds back from the bytes that `stored` made, each with a `trust` and `repeats` of 1.

    If the content is damaged, the InputError calls the file `name`.
    """
    folds = []
    try:
        with np.load(BytesIO(content)) as arrays:
            for place, (about, day, cleaned) in enumerate(json.loads(str(arrays["about"]))):
                parts, channels, size = (cube := arrays[f"cube{place}"]).shape
                *axes, frequencies, gains = np.split(arrays[f"axes{place}"], np.cumsum([parts, parts, parts, channels]))
                about["position"] = about["position"] and tuple(about["position"])
                about["further_files"] = tuple(map(tuple, about.get("further_files", ())))
                gains = gains.reshape(parts, channels)
                fold = Fold(Header(**about), Parts(day, *axes), frequencies, cube, gains, np.ones(size), cleaned)
                folds.append(replace(fold, part_frequencies=arrays.get(f"frequencies{place}")))
    except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile):
        raise InputError("is missing or damaged; solve the pulsar again from all of its folds", name) from None
    return folds
