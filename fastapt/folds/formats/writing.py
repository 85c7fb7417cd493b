"""Plain folds as .pfd and PSRFITS files, for the simulator."""

import struct
from io import BytesIO
from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats

from ...support.constants import DAY
from ..fold import Header

_SAMPLES = 2**16  # in each part
_FULL_SCALE = 30000  # of the 16-bit values


class PlainFold(NamedTuple):
    """An observation that is folded at a polynomial phase, with all that is needed to write it to a file.

    `spin` is in Hz and Hz/s at its start, `frequencies` is [channels] in MHz, and `cube` is [parts, channels, bins].
    """

    header: Header
    start: float  # MJD, at which its phase is 0
    length: float  # seconds
    spin: tuple[float, float]  # the frequency that it is folded at, and that frequency's derivative
    frequencies: Floats  # evenly spaced, and rising
    cube: Floats  # part, channel and bin


def pfd_bytes(fold: PlainFold) -> bytes:
    """Return the content of a PRESTO .pfd that holds this fold, topocentric and with no polycos."""
    header, (parts, channels, bins) = fold.header, fold.cube.shape
    texts = (f"{header.source}.fits", f"{1e3 / fold.spin[0]:.2f}ms_Cand", header.site, "none")
    statistics = np.zeros((parts, channels, 7))
    statistics[:, :, 0], statistics[:, :, 3] = _SAMPLES, bins
    numbers = fold.length / parts / _SAMPLES, 0, 1, fold.start, 0, 0, fold.frequencies[0], header.bandwidth / channels
    return b"".join(
        (
            struct.pack("<12i", 1, 1, 1, channels, parts, bins, channels, 1, 2, 1, 1, 1),
            *(struct.pack("<i", len(each.encode())) + each.encode() for each in texts),
            struct.pack(
                "<16s16s9d", *(each.encode()[:15] for each in header.position or ("", "")), *numbers, header.dm
            ),
            struct.pack("<8x3d32x8x3d56x3d", 1 / fold.spin[0], 0, 0, *fold.spin, 0, header.dm, 1 / fold.spin[0], 0),
            np.asarray(fold.cube, "<f8").tobytes(),
            np.asarray(statistics, "<f8").tobytes(),
        )
    )


def psrfits_bytes(fold: PlainFold) -> bytes:
    """Return the content of a PSRFITS file that holds this fold, in 16-bit values.

    It has a period for each row and no predictor, and all the keys that PSRCHIVE needs to load it.
    """
    from astropy.io import fits

    header, (parts, channels, bins), (spin, rate) = fold.header, fold.cube.shape, fold.spin
    middles = (np.arange(parts) + 0.5) * fold.length / parts
    turns = middles * (spin + rate * middles / 2)
    scales = np.maximum(np.abs(fold.cube).max(axis=2), 1e-30) / _FULL_SCALE
    columns = {
        "TSUBINT": ("D", np.full(parts, fold.length / parts)),
        "OFFS_SUB": ("D", middles + (np.rint(turns) - turns) / (spin + rate * middles)),
        "PERIOD": ("D", 1 / (spin + rate * middles)),
        "DAT_FREQ": ("D", np.tile(fold.frequencies, (parts, 1))),
        "DAT_WTS": ("E", np.ones((parts, channels))),
        "DAT_OFFS": ("E", np.zeros((parts, channels))),
        "DAT_SCL": ("E", scales),
        "DATA": ("I", np.rint(fold.cube / scales[:, :, None]).reshape(parts, -1)),
    }
    rows = fits.BinTableHDU.from_columns(
        [fits.Column(name, f"{values.size // parts}{kind}", array=values) for name, (kind, values) in columns.items()],
        name="SUBINT",
    )
    rows.header.update(EPOCHS="VALID", POL_TYPE="INTEN", NPOL=1, NBIN=bins, NCHAN=channels, DM=header.dm)
    rows.header.update(INT_TYPE="TIME", NSBLK=1, CHAN_BW=header.bandwidth / channels, RM=0.0)
    (seconds, fraction), (raj, decj) = divmod(fold.start % 1 * DAY, 1), header.position or ("", "")
    primary = fits.PrimaryHDU()
    primary.header.update(
        HDRVER="6.1", COORD_MD="J2000", OBSBW=header.bandwidth, OBSNCHAN=channels,
        FITSTYPE="PSRFITS", OBS_MODE="PSR", SRC_NAME=header.source.encode("ascii", "replace").decode(),
        TELESCOP=header.site, BACKEND=header.backend, FRONTEND=header.receiver, RA=raj, DEC=decj,
        OBSFREQ=float(fold.frequencies.mean()), STT_IMJD=int(fold.start), STT_SMJD=int(seconds), STT_OFFS=fraction,
    )  # fmt: skip
    fits.HDUList([primary, rows]).writeto(buffer := BytesIO())
    return buffer.getvalue()
