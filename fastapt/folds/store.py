"""Reduced folds in one file, so that an update need not read the old archives again."""

import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from io import BytesIO

import numpy as np

from ..core.errors import InputError
from .fold import Fold, Header, Parts

STORE = "folds.npz"


def stored(folds: Sequence[Fold]) -> bytes:
    arrays = {"about": np.array(json.dumps([(asdict(each.header), each.parts.day, each.cleaned) for each in folds]))}
    for place, fold in enumerate(folds):
        arrays[f"cube{place}"] = fold.cube
        arrays[f"axes{place}"] = np.concatenate((*fold.parts[1:], fold.frequencies, fold.gains.ravel()))
    np.savez(buffer := BytesIO(), allow_pickle=False, **arrays)
    return buffer.getvalue()


def restored(content: bytes, name: str) -> list[Fold]:
    folds = []
    try:
        with np.load(BytesIO(content)) as arrays:
            for place, (about, day, cleaned) in enumerate(json.loads(str(arrays["about"]))):
                parts, channels, size = (cube := arrays[f"cube{place}"]).shape
                *axes, frequencies, gains = np.split(arrays[f"axes{place}"], np.cumsum([parts, parts, parts, channels]))
                header = Header(**about | {"position": about["position"] and tuple(about["position"])})
                gains = gains.reshape(parts, channels)
                folds.append(Fold(header, Parts(day, *axes), frequencies, cube, gains, np.ones(size), cleaned))
    except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile):
        raise InputError("is missing or damaged; solve the pulsar again from all of its folds", name) from None
    return folds
