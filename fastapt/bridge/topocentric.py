"""Periods and times as a telescope measured them, moved to the barycentre."""

from dataclasses import replace

import astropy.units as u
import numpy as np

from ..reading import Toa
from ..reading.par_lines import Par
from ..reading.period_rows import PeriodRow
from ..support.constants import DAY
from ..support.errors import InputError
from .prepare import load_model
from .session import Environment, offline
from .toas import load_toas

_STEP = 60.0  # seconds either side, over which the site's acceleration is taken


def barycentred(rows: list[PeriodRow], par: Par | None, clock_dir: str | None = None) -> list[PeriodRow]:
    """Move the measured spin periods that are topocentric, with their derivatives and MJDs, to the barycentre.

    With v the site's velocity toward the pulsar in units of c, a period P becomes P (1 + v), and its derivative gains
    P dv/dt. The MJD becomes TDB, with the Roemer delay taken out.

    Args:
        rows: the periods. Those that name no site are barycentric already, and stay as they are.
        par: gives the pulsar's position. It is needed only if a period is topocentric.
        clock_dir: a folder of clock files, or None.

    Returns:
        All the rows, sorted by MJD if any was moved.

    Raises:
        InputError: a period is topocentric, and there is no position.
    """
    local = [row for row in rows if row.site]
    if not local:
        return rows
    if par is None or not par.entries.keys() & {"RAJ", "ELONG"}:
        cure = "give a par with the position (--par), to barycentre it"
        raise InputError(f"this period is topocentric; {cure}", local[0].file, local[0].line)
    toas = [
        Toa("period", 0.0, int(row.mjd), f"{row.mjd % 1:.12f}"[2:], 1.0, row.site or "", file=row.file, line=row.line)
        for row in local
    ]
    environment, model = Environment.choose(None, clock_dir, None, None), load_model(par)[0]
    table = load_toas([toa.shifted(step) for toa in toas for step in (-_STEP, _STEP)], environment).table
    with offline(environment):
        towards = np.asarray(model.ssb_to_psb_xyz_ICRS()).ravel()
    early = (table["ssb_obs_pos"].quantity.to_value(u.lsec) @ towards).reshape(-1, 2)
    speeds = (table["ssb_obs_vel"].quantity.to_value(u.lsec / u.s) @ towards).reshape(-1, 2)
    mjds = (np.asarray(table["tdbld"], float).reshape(-1, 2) + early / DAY).mean(axis=1)
    moved = {
        row: replace(
            row,
            mjd=float(mjd),
            period=row.period * (1 + float(pair.mean())),
            derivative=row.derivative + row.period * float(pair[1] - pair[0]) / (2 * _STEP),
            site=None,
        )
        for row, mjd, pair in zip(local, mjds, speeds, strict=True)
    }
    return sorted((moved.get(row, row) for row in rows), key=lambda row: row.mjd)


def barycentric_seconds(toas: list[Toa], par: Par) -> np.ndarray:
    """The time of each TOA in TDB, less all the delays of the par's model, such as the Roemer and dispersion delays.

    Returns:
        [TOAs] seconds since the first TOA's day began, at the barycentre and at infinite frequency.
    """
    environment, model = Environment.choose(None, None, None, None), load_model(par)[0]
    loaded = load_toas(toas, environment)
    with offline(environment):
        return np.asarray((loaded.table["tdbld"] - toas[0].day) * DAY - model.delay(loaded).to_value(u.s), float)
