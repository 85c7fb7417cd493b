"""A simulated pulsar as a Problem, made by the kernels with no file and no PINT."""

from math import cos, radians, sin

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.layout import Timing
from fastapt_kernels.timing.phase import trial_phases

from ..model.geometry import Epochs, build_timing, direction
from ..model.grouping import group_bands, group_observations
from ..model.problem import ORBITAL, PARALLAX, Parameters, Problem, Setup
from ..model.site_track import SiteTrack
from ..model.spins import with_spin
from ..model.stated_orbit import stated_orbit_root
from ..support.constants import DAY
from .irregularities import Values, glitch_phases, orbital_wander
from .plain import Pulsar

_KINDS = {None: at.ISOLATED, "ell1": at.ELL1, "dd": at.DD}
_ABSENT = {None: ORBITAL, "ell1": slice(at.OMDOT, at.M2), "dd": slice(0)}


def _epoch(model: Values) -> float:
    return model.get("TASC", model.get("T0", model["PEPOCH"]))


def _vector(model: Values, orbit_epoch: float) -> Floats:
    vector = np.zeros(PARALLAX + 1)
    vector[at.F0], vector[at.F1], vector[at.DM] = model["F0"], model["F1"], model["DM"]
    vector[at.F2] = model.get("F2", 0.0)
    vector[at.LON], vector[at.LAT] = radians(model["RAJ"]), radians(model["DECJ"])
    if "PB" in model:
        omega, eccentricity = radians(model.get("OM", 0)), model.get("ECC", 0)
        vector[at.A1], vector[at.FB0] = model["A1"], 1 / (model["PB"] * DAY)
        vector[at.LONGITUDE] = omega / (2 * np.pi) + (orbit_epoch - _epoch(model)) / model["PB"]
        vector[at.EPS1], vector[at.EPS2] = (
            model.get("EPS1", eccentricity * sin(omega)),
            model.get("EPS2", eccentricity * cos(omega)),
        )
    return vector


def _parameters(pulsar: Pulsar, reference: Floats, frozen_orbit: bool) -> Parameters:
    """Return the stated errors and the fit flags that the bridge would make of the rough par."""
    errors, stated = pulsar.errors, np.zeros(reference.size)
    stated[at.F0], stated[at.F1], stated[at.A1] = (
        errors["F0"],
        errors["F1"],
        errors.get("A1", 0) * ("A1" in pulsar.rough),
    )
    stated[at.LON], stated[at.LAT] = radians(errors["RAJ"]), radians(errors["DECJ"])
    requested, frozen = np.zeros(reference.size, bool), np.zeros(reference.size, bool)
    kind = pulsar.binary if "PB" in pulsar.rough else None
    frozen[ORBITAL if frozen_orbit else _ABSENT[kind]] = True
    requested[at.EPS1 : at.EPS2 + 1] = kind == "dd" and not frozen_orbit
    root = stated_orbit_root(errors, reference, stated) if kind else None
    return Parameters(stated, requested, frozen, np.empty(0, np.int64), root)


def _true_phases(timing: Timing, pulsar: Pulsar) -> Floats:
    truth, epoch = pulsar.truth, _epoch(pulsar.rough)
    offsets = _vector(truth, epoch) - timing.reference
    if "FB1" in truth:
        ahead = orbital_wander(truth, timing.table[at.ORBIT_TIME] + (epoch - _epoch(truth)) * DAY)
        table, reference = np.vstack((timing.table, ahead)), np.append(timing.reference, 0.0)
        timing, offsets = Timing(table, reference, timing.orbit, offsets.size, 1), np.append(offsets, 1.0)
    return np.asarray(trial_phases(timing, offsets[None])[0])


def problem_of(pulsar: Pulsar, track: SiteTrack, frozen_orbit: bool = False) -> tuple[Problem, Floats]:
    """Return a simulated pulsar's `Problem`, and [TOAs] its true counts, which are NaN for bad TOAs.

    A count is the turns to add to the problem's own pulse number. Only the rough model's error matters, so the true
    phase is taken to be whole at each listed time. `track` is the site's motion, and `frozen_orbit` keeps the orbit
    from being fitted.
    """
    rough, mjds = pulsar.rough, pulsar.mjds
    reference, geometry = _vector(rough, _epoch(rough)), track.geometry(mjds)
    times = (mjds - rough["PEPOCH"]) * DAY + direction(reference) @ geometry.position
    epochs = Epochs(orbit=(_epoch(rough) - rough["PEPOCH"]) * DAY)
    timing = build_timing(geometry, reference, _KINDS[pulsar.binary], epochs, times, pulsar.frequencies)
    phases = pulsar.noise - _true_phases(timing, pulsar)
    timing = timing if "PB" in rough else timing._replace(orbit=at.ISOLATED)
    if "GLEP_1" in pulsar.truth:
        phases -= glitch_phases(pulsar.truth, rough["PEPOCH"] + times / DAY)
    timing.table[at.FRACTION] = phases - np.rint(phases)
    # Each time moves to its pulse, so that the pulse numbers are as a real pulsar's.
    turns = timing.table[at.TIME] * (rough["F0"] + rough["F1"] * timing.table[at.TIME] / 2)
    pulses = np.rint(turns)
    timing.table[at.TIME] += (pulses + timing.table[at.FRACTION] - turns) / rough["F0"]
    problem = Problem(
        timing=timing,
        pulses=pulses.astype(np.int64),
        errors=np.full(mjds.size, pulsar.error),
        mjds=mjds,
        frequencies=pulsar.frequencies,
        observation=group_observations(mjds),
        band=group_bands(pulsar.frequencies),
        parameters=_parameters(pulsar, reference, frozen_orbit),
        hints=np.full(mjds.size, np.nan),
        known=np.zeros(mjds.size, bool),
        pepoch=rough["PEPOCH"],
        setups=() if pulsar.new_backend is None else (Setup(("-be", "NEW"), pulsar.new_backend),),
        has_spin=pulsar.has_spin,
        periods=pulsar.periods,
    )
    counts = -np.rint(phases if pulsar.bad is None else np.where(pulsar.bad, np.nan, phases))
    if pulsar.harmonic == 1:
        return problem, counts
    scaled = with_spin(problem, pulsar.harmonic * problem.spin)
    return scaled, counts + (problem.pulses - scaled.pulses)
