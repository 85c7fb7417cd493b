"""Simulated pulsars with known pulse numbers, spoilt in known ways."""

import json
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fastapt import Recipe
from fastapt.model.grouping import group_observations
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.files import pulsar_texts

EASY = {"f0_value": 7.0, "f1_value": -2e-14, "span": (500, 500), "error_range": (0.004, 0.004), "beam_range": (10, 10)}


def pulsar(index=0, times=None, **recipe):
    return draw_pulsar(Recipe(**EASY | recipe), None if times is None else np.array(times, float), 11, index)


def late(drawn, turns):
    """The pulsar with each TOA later by `turns`, an array or a function of the MJDs and the observations."""
    turns = turns(drawn.mjds, group_observations(drawn.mjds)) if callable(turns) else turns
    return replace(drawn, noise=drawn.noise + turns)


def glitched(drawn, *glitches):
    """Each glitch is a dict of GLEP, GLF0 and so on."""
    terms = {f"{name}_{number}": value for number, each in enumerate(glitches, 1) for name, value in each.items()}
    return replace(drawn, truth=drawn.truth | terms)


def red_noise(mjds, rms, seed=0):
    rng, modes = np.random.default_rng(seed), np.arange(2, 40)[:, None]
    angles = np.pi * modes * (mjds - mjds[0]) / np.ptp(mjds) + rng.uniform(0, 2 * np.pi, modes.shape)
    return rms * ((modes / 3) ** -2.5 * np.sin(angles)).sum(axis=0)


def is_true(pulses, segments, truth, glitches=0, block=None, least_kept=0.85):
    """Whether pulse numbers are the true ones, of nearly all the good TOAs, with a new segment only for a true glitch.

    The truth is NaN at a bad TOA, and can be known only within each of its blocks.
    """
    pulses, truth, segments = (np.array(each, float) for each in (pulses, truth, segments))
    both = np.isfinite(pulses) & np.isfinite(truth)
    groups = np.stack((segments, np.zeros(both.size) if block is None else block), axis=1)[both]
    offsets = {(*group, offset) for group, offset in zip(groups.tolist(), (pulses - truth)[both].tolist(), strict=True)}
    return (
        both.sum() >= max(least_kept * np.isfinite(truth).sum(), 1)
        and len(offsets) == len(np.unique(groups, axis=0))
        and np.unique(segments[both]).size <= 1 + glitches
    )


def counts_are_right(connection, truth, **known):
    """`truth` is as `problem_of` gives it."""
    fit, chosen = connection.fit, slice(None) if connection.chosen is None else connection.chosen
    pulses = np.where(fit.kept, fit.counts + fit.problem.pulses, np.nan)
    return is_true(pulses, fit.problem.segments, (truth + connection.problem.pulses)[chosen], **known)


@dataclass(frozen=True)
class Files:
    par: Path
    tim: Path
    sol: Path
    numbers: list[int]

    def agrees(self, found, segments=None, **known):
        glitches = self.sol.read_text().count("GLEP")
        return is_true(found, segments or [0] * len(found), self.numbers, glitches, **known)


def write_pulsar(folder, drawn=None, name="psr", times=None, **recipe):
    texts = pulsar_texts(name, drawn or pulsar(times=times, **recipe), Recipe(**EASY | recipe))
    folder.mkdir(parents=True, exist_ok=True)
    for suffix, text in texts.items():
        (folder / f"{name}.{suffix}").write_text(text)
    return Files(
        *(folder / f"{name}.{suffix}" for suffix in ("par", "tim", "sol")),
        [None if line == "x" else int(line.split()[0]) for line in texts.get("pn", "").splitlines()],
    )


def edited(source, target, change):
    """A copy of a file, with `change` applied to its list of lines."""
    target.write_text("\n".join(change(source.read_text().splitlines())) + "\n")
    return target


def record_in(folder):
    def refuse(word):
        raise ValueError(f"{word} is not JSON")

    return json.loads((folder / "result.json").read_text(), parse_constant=refuse)


def program(*words):
    return [sys.executable, "-m", "fastapt", *map(str, words)]


def run_program(*words, **settings):
    return subprocess.run(program(*words), capture_output=True, text=True, **settings)
