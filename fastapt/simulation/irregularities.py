"""Glitches, timing noise and a wandering orbit for a simulated pulsar."""

from math import factorial

import numpy as np

from fastapt_kernels.jit import Floats

from ..model.smooth import power_column
from ..support.constants import DAY

Values = dict[str, float]  # in a par's names and units, except that RAJ is in degrees

_RECOVERING = 1 / 3  # the share of glitches
_RED_MODES = 60  # twice as many as a fit uses, so that the truth is not of the fit's own form
_ORBIT_TERMS = 6  # derivatives of the orbital frequency, as published spiders have


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number between `low` and `high` whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_glitches(
    truth: Values, mjds: Floats, count: int, sizes: tuple[float, float], rng: np.random.Generator
) -> Values:
    """Draw `count` glitches between the first and the last of `mjds`, and return their terms by PINT's names.

    Each step in F0, as a share of F0, is log-uniform in the range `sizes`. Each glitch also raises the spin-down by
    0.01 to 1%, and a third have a further step of 0.5 to 10% of the first, which recovers over 10 to 100 days.
    """
    terms = Values()
    for number, epoch in enumerate(np.sort(rng.uniform(mjds[0], mjds[-1], count)).tolist(), 1):
        step = truth["F0"] * log_uniform(rng, *sizes)
        glitch = {"GLEP": epoch, "GLF0": step, "GLF1": truth["F1"] * log_uniform(rng, 1e-4, 1e-2)}
        if rng.random() < _RECOVERING:
            glitch |= {"GLF0D": step * log_uniform(rng, 0.005, 0.1), "GLTD": log_uniform(rng, 10, 100)}
        terms |= {f"{name}_{number}": value for name, value in glitch.items()}
    return terms


def glitch_phases(model: Values, days: Floats) -> Floats:
    """Return [times] the turns that the model's glitches have added by each of `days`, which are MJDs at the pulsar.

    At a time t after its GLEP, each has added GLF0 t + GLF1 t^2 / 2 + GLF0D GLTD (1 - exp(-t / GLTD)).
    """
    phases = np.zeros(days.size)
    for number in (name[5:] for name in model if name.startswith("GLEP_")):
        seconds, decay = np.maximum(days - model[f"GLEP_{number}"], 0) * DAY, model.get(f"GLTD_{number}", 1.0) * DAY
        phases += seconds * (model[f"GLF0_{number}"] + seconds * model.get(f"GLF1_{number}", 0.0) / 2)
        phases -= model.get(f"GLF0D_{number}", 0.0) * decay * np.expm1(-seconds / decay)
    return phases


def draw_red_noise(mjds: Floats, rms: float, rng: np.random.Generator, indices: tuple[float, float] = (4, 6)) -> Floats:
    """Draw [times] red noise at these MJDs, with a quadratic taken out, and scaled to this rms in turns.

    Its power falls as f^-index, with an index that is uniform in the range `indices`.
    """
    elapsed, modes = (mjds - mjds[0]) / max(np.ptp(mjds), 1.0), np.arange(1, _RED_MODES + 1)[:, None]
    amplitudes = modes ** (-rng.uniform(*indices) / 2) * rng.rayleigh(size=modes.shape)
    noise = (amplitudes * np.sin(np.pi * modes * elapsed + rng.uniform(0, 2 * np.pi, modes.shape))).sum(axis=0)
    quadratic = np.vander(elapsed, 3)
    noise -= quadratic @ np.linalg.lstsq(quadratic, noise)[0]
    return noise * rms / max(noise.std(), 1e-9)


def draw_orbital_wander(truth: Values, mjds: Floats, turns: float, rng: np.random.Generator) -> Values:
    """Draw red noise in the orbital phase that moves the pulses by about `turns`, over the span of `mjds`.

    Returns it as a par's terms: FB1 to FB6, and the PB and TASC that go with them.
    """
    period, days = truth["PB"] * DAY, np.linspace(mjds[0], mjds[-1] + 1, 200)
    orbits = draw_red_noise(days, turns / (2 * np.pi * truth["A1"] * truth["F0"]), rng)
    series = np.polynomial.Polynomial.fit((days - truth["TASC"]) * DAY, orbits, _ORBIT_TERMS + 1).convert().coef
    terms = {f"FB{order}": float(series[order + 1]) * factorial(order + 1) for order in range(1, _ORBIT_TERMS + 1)}
    return terms | {"TASC": truth["TASC"] - series[0] * truth["PB"], "PB": 1 / (1 / period + series[1]) / DAY}


def orbital_wander(model: Values, seconds: Floats) -> Floats:
    """Return [times] the seconds by which FB1 to FB6 put the orbit ahead, at these seconds t since TASC.

    That is PB times the sum of FBn t^(n + 1) / (n + 1)!.
    """
    orders = range(1, _ORBIT_TERMS + 1)
    return np.asarray(model["PB"] * DAY * sum(model[f"FB{order}"] * power_column(seconds, order) for order in orders))
