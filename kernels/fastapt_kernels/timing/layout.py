"""What the entries of a model vector and the rows of a timing table mean."""

from typing import NamedTuple

from ..jit import Floats

# A model is a vector of offsets from the reference model, in this order.
PHASE = 0  # turns
F0 = 1  # Hz
F1 = 2  # Hz/s
F2 = 3  # Hz/s^2
LON = 4  # rad: right ascension or ecliptic longitude, as the par has it
LAT = 5  # rad
PM_LON = 6  # rad/s on the sky
PM_LAT = 7  # rad/s
DM = 8  # pc/cm^3
A1 = 9  # s
FB0 = 10  # orbits/s
FB1 = 11  # orbits/s^2
LONGITUDE = 12  # orbits: mean longitude from the ascending node, at the orbit's epoch
EPS1 = 13  # e sin(omega)
EPS2 = 14  # e cos(omega)
OMDOT = 15  # rad/s
GAMMA = 16  # s
M2 = 17  # s: G m2 / c^3
SINI = 18
LINEAR = 19  # from here on, parameters that act through a fixed column (PX, JUMPs, DMX, ...)

# The timing table has one column a TOA, and these rows.
FRACTION = 0  # the reference model's phase less its whole turns
TIME = 1  # pulsar time since PEPOCH
SPIN = 2  # the reference spin frequency at that time
MOTION_TIME = 3  # time since POSEPOCH
LEVER = 4  # three rows: delay per unit change of the direction vector
SUN = 7  # three rows: relative change of the Sun's Shapiro argument, likewise
DOPPLER = 10  # three rows: relative change of the dispersion delay, likewise
DISPERSION = 13  # delay per unit DM
ORBIT_TIME = 14  # barycentric time since the orbit's epoch
ORBIT_DELAY = 15  # the reference orbit's delay
COLUMNS = 16  # from here on, phase per unit of each linear parameter

ISOLATED = None  # a type of its own, so that Numba compiles no orbit for an isolated pulsar
ELL1 = 1
BT = 2
DD = 3


class Timing(NamedTuple):
    """All that the phase of a trial model depends on."""

    table: Floats  # [rows, TOAs] with the rows above. Phases are in turns, times and delays in seconds
    reference: Floats  # [entries] the reference model's own values, in the order of a model vector
    orbit: int | None  # ISOLATED, ELL1, BT or DD
    # A run of linear parameters whose columns are not turns, but seconds by which the orbit is ahead (FB2, ORBWAVE).
    first_swing: int = 0  # the entry of the first of them
    swings: int = 0  # their number
