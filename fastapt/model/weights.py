"""Prior weights: the type that holds them, and those of rough models and of folds. An effect's are in its own file.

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
    """The prior probability of each of some possibilities, with its logarithm, and the source or the reason."""

    def __init__(self, weights: dict[Key, float], reason: str) -> None:
        self.weights, self.reason = weights, reason
        self.log = {key: log(weight) for key, weight in weights.items()}
        usual = next(iter(self.log.values()))
        self.log_odds = {key: value - usual for key, value in self.log.items()}  # against the usual one


def whether(chance: float, reason: str) -> Choice[bool]:
    """Return the choice between False and True, where True has this chance."""
    return Choice({False: 1 - chance, True: chance}, reason)


def shares(keys: Iterable[Key], sizes: Iterable[float], reason: str) -> Choice[Key]:
    """Return the choice among the keys, with weights in proportion to the sizes."""
    weights = dict(zip(keys, sizes, strict=False))
    return Choice({key: size / sum(weights.values()) for key, size in weights.items()}, reason)


def falling(keys: range, ratio: float, reason: str) -> Choice[int]:
    """Return the choice among the keys, where each is `ratio` times as likely as the one before."""
    return shares(keys, (ratio**place for place in range(len(keys))), reason)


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
WRONG_SPIN = whether(0.01, "The par's F0 is not even a harmonic of the truth. Judged.")
PERIODIC = whether(0.23, "Bursts keep a period within the range that is searched. Judged, to favour random times.")
FAR_OFF = whether(0.01, "The par lies outside every component of the usual priors. Judged.")
WIDER_STILL = whether(0.2, "It then needs a prior wider than the widest, and not just its TOAs kept apart. Judged.")
PAR_ERRORS = Choice(
    {0.0: 0.65, 1.0: 0.2, 10.0: 0.1, 100.0: 0.05},
    "The par's true errors of spin and position over those that it states, or 0 if they say nothing. Judged: a"
    " discovery's errors leave out the Doppler shift, and timing noise spoils a published ephemeris as it ages.",
)
WRONG_OPTIONS = whether(0.01, "What the options say of the par's position, F0 or F1 is wrong. Judged.")
BREADTH = Choice(
    {(1.0, 1.0): 0.37, (0.1, 1.0): 0.2, (1 / 3, 1.0): 0.36, (4.0, 1.0): 0.05, (4.0, 10.0): 0.02},
    "Factors on the usual errors of position and F0. They cover the beams of Phillips & Ransom (2022), with a tail.",
)
SPIN_DOWN = (
    Choice({4e-15: 0.36, 6e-14: 0.26, 1e-12: 0.26, 3e-11: 0.12}, "The rms of F1, in Hz/s: the same paper's range."),
    Choice({1.5e-15: 0.5, 1e-14: 0.45, 1e-12: 0.04, 3e-11: 0.01}, "Likewise, with a tail for young pulsars."),
)
SPINNING_UP = whether(0.15, "F1 is positive. Judged: in globular clusters it often is.")

# The orbit.
COMPANION = (
    whether(0.03, "A pulsar that is timed as isolated has a companion. Judged: few slow pulsars do."),
    whether(0.5, "Judged: most recycled pulsars do, but the par would often say so."),
)
WRONG_ORBIT = whether(0.01, "The par's orbit is of no use. Judged.")
WRONG_PB_RANGE = whether(0.01, "The range of PB that the user gives is of no use. Judged, as for the par's orbit.")
WRONG_PERIODS = whether(1e-3, "A table of periods is of no use. Judged.")
ECCENTRICITY = Choice(
    {3e-4: 0.62, 0.02: 0.08, 0.3: 0.3}, "The rms of EPS1 and of EPS2 of an unknown orbit. Judged: tides round most."
)
TIDALLY_ROUND = whether(0.7, "A nearly round orbit is as round as Phinney (1992) predicts. Judged.")
YEARLY_ERROR = Choice(
    {1e-7: 0.4, 1e-8: 0.25, 6e-7: 0.35}, "The error of measured periods from the position's, in c: 0.3 to 20 arcmin."
)
ORBIT_ERRORS = Choice({1.0: 0.87, 0.1: 0.09, 4.0: 0.04}, "The orbit's true errors over those assumed. Judged.")
ORBIT_DRIFT = Choice({0.0: 0.75, 1.0: 0.235, 30.0: 0.015}, "OMDOT and PBDOT over their usual sizes. Judged.")

# Effects whose weights the layers below `effects/` also need. A par that was fitted with F2 pays for it, and every
# hypothesis starts from the weight of having no fault. A pair is for a slow pulsar and for a recycled one.
STEADY_BRAKING = (
    whether(0.03, "F2. Judged: mostly young pulsars."),
    whether(0.01, "Judged: a cluster gives one."),
)
UNSTEADY_TORQUE = whether(0.01, "A changing torque. Judged: magnetars and X-ray pulsars."), whether(1e-3, "Judged.")
STRAY = whether(exp(LOG_STRAY), "A TOA is at a random phase, though the rest of its observation agrees. Judged.")
BAD_POINTS = whether(0.075, "Some points are at random phases. Judged. Each further one is half as likely.")
HALF_TURNS = whether(0.02, "Some observations are half a turn off. Judged. Any share of them is as likely as another.")

# Troubles come together. A trouble is a harmonic, noise beyond the error bars, a smooth change, or a kind of fault.
# So is being too faint for TOAs.
# The weights above are for a pulsar's first, and each further one has its odds multiplied by this. Judged, and tested
# on `population --troubles`, which draws most troubles several times as often as those weights say.
FURTHER_TROUBLE = 4.0
# A TOA that is measured along a track follows only a small part of a large departure from it. So such TOAs understate
# timing noise and glitches, and for a slow pulsar the odds of each are multiplied again by this. Judged, and tested on
# `population --folds --troubles`.
ALONG_A_TRACK = 4.0

# Folds that are too faint for a TOA.
USUAL_SNR = shares(
    (0.0, 0.7, 1.0, 1.4, 1.8, 2.3, 3.0, 4.0, 5.5, 8.0),
    (4, *[1] * 9),
    "The median S/N of the folds that follow a discovery. Judged: many candidates are never seen again.",
)
FLICKER = Choice({0.25: 0.5, 0.7: 0.5}, "The rms of the logarithm of their S/N: weak or strong scintillation. Judged.")
GONE = Choice({0.02: 0.8, 0.3: 0.2}, "The share of folds with no pulse at all, as in a null or an eclipse. Judged.")
ODD_DAY = whether(0.02, "A fold may have any brightness. Judged.")
STRAY_FOLD = whether(3e-3, "A fold's peak is interference, however bright it is. Judged.")
BREAK = whether(3e-3, "A track ends somewhere among the folds, beyond what the rate of glitches gives. Judged.")
