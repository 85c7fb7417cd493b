"""Units, and the few facts about pulsars that both methods rely on."""

from math import pi

DAY = 86400.0
YEAR = 365.25 * DAY
SIDEREAL_DAY = 86164.0905
ARCMINUTE = pi / 10800
MAS_PER_YEAR = ARCMINUTE / 60000 / YEAR

POSITION_ERROR = 15 * ARCMINUTE  # 1 sigma on each axis of a discovery position: a single dish's beam
RECYCLED_SPIN = 50.0  # Hz: faster pulsars are taken to be recycled, with small F1 and little timing noise
