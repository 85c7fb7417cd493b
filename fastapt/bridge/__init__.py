"""The only package that imports PINT, which is slow to import: so this file leaves that to the others."""

import locale
from contextlib import suppress

import numpy as np

from ..support.errors import InputError

if np.finfo(np.longdouble).eps > 2e-19:
    raise InputError(
        "PINT needs extended-precision floats, which this Python lacks (as on Windows, or natively on Apple silicon);"
        " use Linux, WSL, or an x86-64 Python under Rosetta"
    )


def _load_sites_as_utf8() -> None:
    """PINT reads its list of observatories in the locale's encoding, and the list is not ASCII."""
    before = locale.setlocale(locale.LC_CTYPE)
    for name in ("C.UTF-8", "en_US.UTF-8"):
        with suppress(locale.Error):
            locale.setlocale(locale.LC_CTYPE, name)
    try:
        from pint.observatory import Observatory

        Observatory.names_and_aliases()
    finally:
        locale.setlocale(locale.LC_CTYPE, before)


if "utf" not in locale.getpreferredencoding(False).lower():
    _load_sites_as_utf8()
