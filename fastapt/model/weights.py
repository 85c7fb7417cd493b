"""Every prior weight of the contest, in one table.

Each `Choice` is among possibilities that exclude each other, and its weights add up to 1. The first is the usual
one. "Judged" means that no published figure is known to us: the weight is a cautious guess, which the calibration
tables of docs/benchmarks.md put to the test.
"""

from collections.abc import Iterable
from fractions import Fraction
from math import exp, log
from typing import Generic, TypeVar

from fastapt_kernels.integer.averaging import LOG_STRAY

Key = TypeVar("Key")


class Choice(Generic[Key]):
    def __init__(self, weights: dict[Key, float], reason: str) -> None:
        self.weights, self.reason = weights, reason
        self.log = {key: log(weight) for key, weight in weights.items()}
        usual = next(iter(self.log.values()))
        self.log_odds = {key: value - usual for key, value in self.log.items()}  # against the usual one


def _whether(chance: float, reason: str) -> Choice[bool]:
    return Choice({False: 1 - chance, True: chance}, reason)


def _shares(keys: Iterable[Key], sizes: Iterable[float], reason: str) -> Choice[Key]:
    weights = dict(zip(keys, sizes, strict=False))
    return Choice({key: size / sum(weights.values()) for key, size in weights.items()}, reason)


def _falling(keys: range, ratio: float, reason: str) -> Choice[int]:
    return _shares(keys, (ratio**place for place in range(len(keys))), reason)


# The rough model. A table with two rows is indexed by whether the pulsar is recycled.
_OTHER_HARMONICS = (
    {Fraction(1, k): 0.08 / k**2 for k in range(2, 25)}
    | {Fraction(2): 0.01, Fraction(3): 1e-3, Fraction(4): 3e-4, Fraction(5): 2e-4}
    | {Fraction(up, down): 1e-4 for up, down in ((2, 3), (3, 2), (3, 4), (4, 3), (2, 5), (5, 2))}
)
HARMONIC = Choice(
    {Fraction(1): 1 - sum(_OTHER_HARMONICS.values())} | _OTHER_HARMONICS,
    "The true spin over the par's. Judged: a Fourier search often finds a narrow pulse at a higher harmonic, and seldom"
    " at a lower one.",
)
ASYMMETRY = Choice(
    {1.0: 0.975, 0.3: 0.024, 0.1: 0.001},
    "How unlike a pulse its interpulse is, as a share of it. Judged: most have none, and almost none has a twin.",
)
COMPONENT = _whether(2e-4, "TOAs fall on a further component at just such a fraction of a turn. Judged.")
WRONG_SPIN = _whether(0.01, "The par's F0 is not even a harmonic of the truth. Judged.")
PERIODIC = _whether(0.23, "Bursts keep a period within the range that is searched. Judged, to favour random times.")
FAR_OFF = _whether(0.01, "The par lies outside every rung of the usual priors. Judged.")
WIDER_STILL = _whether(0.2, "It then needs a prior wider than the widest, and not just its TOAs kept apart. Judged.")
PAR_ERRORS = Choice(
    {0.0: 0.65, 1.0: 0.2, 10.0: 0.1, 100.0: 0.05},
    "The par's true errors of spin and position over those that it states, or 0 if they say nothing. Judged: a"
    " discovery's errors leave out the Doppler shift, and timing noise spoils a published ephemeris as it ages.",
)
WRONG_OPTIONS = _whether(0.01, "What the options say of the par's position, F0 or F1 is wrong. Judged.")
BREADTH = Choice(
    {(1.0, 1.0): 0.37, (0.1, 1.0): 0.2, (1 / 3, 1.0): 0.36, (4.0, 1.0): 0.05, (4.0, 10.0): 0.02},
    "Factors on the usual errors of position and F0. They cover the beams of Phillips & Ransom (2022), with a tail.",
)
SPIN_DOWN = (
    Choice({4e-15: 0.36, 6e-14: 0.26, 1e-12: 0.26, 3e-11: 0.12}, "The rms of F1, in Hz/s: the same paper's range."),
    Choice({1.5e-15: 0.5, 1e-14: 0.45, 1e-12: 0.04, 3e-11: 0.01}, "Likewise, with a tail for young pulsars."),
)
SPINNING_UP = _whether(0.15, "F1 is positive. Judged: in globular clusters it often is.")

# The orbit.
COMPANION = (
    _whether(0.03, "A pulsar that is timed as isolated has a companion. Judged: few slow pulsars do."),
    _whether(0.5, "Judged: most recycled pulsars do, but the par would often say so."),
)
WRONG_ORBIT = _whether(0.01, "The par's orbit is of no use. Judged.")
WRONG_PB_RANGE = _whether(0.01, "The range of PB that the user gives is of no use. Judged, as for the par's orbit.")
WRONG_PERIODS = _whether(1e-3, "A table of periods is of no use. Judged.")
ECCENTRICITY = Choice(
    {3e-4: 0.62, 0.02: 0.08, 0.3: 0.3}, "The rms of EPS1 and of EPS2 of an unknown orbit. Judged: tides round most."
)
TIDALLY_ROUND = _whether(0.7, "A nearly round orbit is as round as Phinney (1992) predicts. Judged.")
YEARLY_ERROR = Choice(
    {1e-7: 0.4, 1e-8: 0.25, 6e-7: 0.35}, "The error of measured periods from the position's, in c: 0.3 to 20 arcmin."
)
ORBIT_ERRORS = Choice({1.0: 0.87, 0.1: 0.09, 4.0: 0.04}, "The orbit's true errors over those assumed. Judged.")
ORBIT_DRIFT = Choice({0.0: 0.75, 1.0: 0.235, 30.0: 0.015}, "OMDOT and PBDOT over their usual sizes. Judged.")

# The noise.
NOISE = (
    Choice(
        {"stated": 0.75, "scaled": 0.125, "jitter": 0.04, "red": 0.075, "DM": 0.01},
        "Judged: most error bars are about right.",
    ),
    Choice(
        {"stated": 0.775, "scaled": 0.13, "jitter": 0.04, "red": 0.025, "DM": 0.03},
        "Recycled pulsars have less red noise, and TOAs precise enough to show DM.",
    ),
)
ERROR_FACTOR = Choice({1.7: 0.74, 3.0: 0.22, 5.5: 0.04}, "EFAC, in steps that leave no value far from one. Judged.")
JITTER_LEVEL = _falling(range(24), 0.5, "Each level is half as likely as the one below. Judged.")
RED_IS_TUNED = _whether(0.45, "Red noise is not one of the coarse levels that are tried first, but a variant of one.")
RED_COARSE_LEVEL = _shares(
    range(0, 18, 2), (42, 16, 10, 8, 7, 6, 5, 4, 2), "Judged: most pulsars show little, and the rest any amount."
)
RED_LEVEL = _falling(range(-3, 18), 0.87, "Likewise, for a variant.")
RED_INDEX = Choice({5.0: 0.4, 3.5: 0.3, 7.0: 0.3}, "A random walk in F0 has an index of 4, and one in F1 has 6.")
RED_EFAC_LEVEL = _falling(range(16), 0.6, "Judged: noisy pulsars seldom have the right error bars either.")
RED_JITTER_LEVEL = _shares(range(16), (4, *(0.75**level for level in range(15))), "Judged: half have no jitter.")

# Smooth departures, in the order of `smooth.Drift`: how often each is large enough to matter, and its sizes.
DRIFTS = (
    (_whether(0.03, "F2. Judged: mostly young pulsars."), _whether(0.01, "Judged: a cluster's pull gives one.")),
    (_whether(0.01, "A changing torque. Judged: magnetars and X-ray pulsars."), _whether(1e-3, "Judged.")),
    (_whether(0.05, "DM wanders. Judged: few TOAs show it."), _whether(0.3, "Judged: precise TOAs nearly all do.")),
    (_whether(0.01, "A short orbit wanders. Judged."), _whether(0.2, "Judged: that many short orbits are spiders.")),
)
DRIFT_SIZES = (
    _shares((0.1, 1.0, 10.0, 100.0, 1000.0), (8, 4, 2, 1, 1), "Turns of rms. Judged: Vela has 100 in ten years."),
    _shares((0.5, 5.0, 50.0), (2, 2, 1), "Turns of rms. Judged."),
    _shares(
        (0.0, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1),
        (4, 4, 3, 3, 3, 2, 2, 1),
        "The rms in pc/cm^3, or 0 for the solar wind alone. Judged. So many modes share it that it needs small steps.",
    ),
    _shares((0.03, 0.3, 3.0, 30.0), (2, 3, 3, 2), "Seconds of rms. Spiders' nodes move by up to a minute."),
)
BRAKING_INDEX = 30.0  # judged typical between a young pulsar's glitches. Vela's published F2 gives 52

# Faults.
STRAY = _whether(exp(LOG_STRAY), "A TOA is at a random phase, though the rest of its observation agrees. Judged.")
BAD_POINTS = _whether(0.075, "Some points are at random phases. Judged. Each further one is half as likely.")
HALF_TURNS = _whether(0.02, "Some observations are half a turn off. Judged. Any share of them is as likely as another.")
SPLIT_OBSERVATION = _whether(0.01, "One point of an observation is then half a turn from the others. Judged.")
STEP = _whether(0.05, "A change of setup has an offset and no JUMP. Judged: people usually think of the JUMP.")
UNMARKED_STEP = _whether(0.01, "The phase steps where no flag changes, as after a clock's reset. Judged.")
ANOTHER_STEP = _whether(0.3, "It then steps again. Judged: such faults recur.")
JUNK_START = _whether(0.01, "The first observations are all of no use, as while a fold was being set up. Judged.")
GLITCH_SIZE = _shares(
    range(13),
    [1.0] * 10 + [0.5, 0.1, 0.03],
    "dF/F from 1e-10 to 1e-4, in half decades. Fuentes et al. (2017) give 1e-11 to 1e-5 as the observed range.",
)
ANTI_GLITCH = _whether(0.02, "The step in frequency is downward. Judged: a few are known.")
RECOVERY = Choice({0.0: 0.6, 0.015: 0.38, 0.25: 0.02}, "The rms share of a glitch that decays, in each time. Judged.")
WRONG_GLITCH_SIZES = _whether(0.01, "Of a par's glitches, only the epochs are of use. Judged, as for its orbit.")
STATED_EPOCH = Choice(
    {"its gap": 0.78, "nearby": 0.2, "anywhere": 0.02},
    "Where the glitch lies, if a par gives its GLEP and no size, and it is real. Judged: an epoch is often read off a"
    " plot. That it is real at all is taken to be as likely as not.",
)

# How often a pulsar glitches, in glitches a year. The chance of one in a gap is the rate times the gap.
SPIN_DOWN_REVERSED = 0.01  # the share of its spin-down that a pulsar wins back in glitches (Espinoza et al. 2011)
LEAST_GLITCH_RATE = (5e-3, 3e-5)  # added to that. Judged, and tested on simulated updates
GREATEST_GLITCH_RATE = 3.0  # that of PSR J0537-6910, which glitches most often

# Troubles come together. A trouble is a harmonic, noise beyond the error bars, a smooth change, or a kind of fault.
# So is being too faint for TOAs, since peaks that were chosen along a plain track are too ready to fit a plain model.
# The weights above are for a pulsar's first, and each further one has its odds multiplied by this. Judged, and tested
# on `population --troubles`, which draws most troubles several times as often as those weights say.
FURTHER_TROUBLE = 4.0
# Likewise, a slow pulsar with any trouble is taken to glitch at least this often. Judged, and tested in the same way.
# Yu et al. (2013) found one glitch in 18 years among 165 pulsars.
GLITCH_RATE_AMONG_FAULTS = 0.2

# Folds that are too faint for a TOA.
USUAL_SNR = _shares(
    (0.0, 0.7, 1.0, 1.4, 1.8, 2.3, 3.0, 4.0, 5.5, 8.0),
    (4, *[1] * 9),
    "The median S/N of the folds that follow a discovery. Judged: many candidates are never seen again.",
)
FLICKER = Choice({0.25: 0.5, 0.7: 0.5}, "The rms of the logarithm of their S/N: weak or strong scintillation. Judged.")
GONE = Choice({0.02: 0.8, 0.3: 0.2}, "The share of folds with no pulse at all, as in a null or an eclipse. Judged.")
ODD_DAY = _whether(0.02, "A fold may have any brightness. Judged.")
STRAY_FOLD = _whether(3e-3, "A fold's peak is interference, however bright it is. Judged.")
BREAK = _whether(3e-3, "A track ends somewhere among the folds, beyond what the rate of glitches gives. Judged.")
