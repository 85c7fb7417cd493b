"""Averaged TOAs as a linear Gaussian system: phase + columns' u + noise is a whole number."""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, kernel
from ..linear.least_squares import add_scaled, best_step, covariance_root, with_prior

LEFT_OUT = -1
KNOWN = 0
SOUGHT = 1


class Points(NamedTuple):
    """One entry for each average of TOAs whose relative counts are settled."""

    phases: Floats
    columns: Floats  # turns per unit of each parameter u, one parameter a row
    offsets: Floats  # 0 or 1: where each free offset (the overall one, a JUMP) applies
    contrasts: Floats  # the triangle of what differences within the averages say about u
    rank: Floats  # the lower, the better a point serves to anchor an offset


class Ladder(NamedTuple):
    """Zero-mean Gaussian priors on u, whose last entry is F1."""

    scales: Floats  # one prior a row
    log_weights: Floats
    chain: Floats  # the priors to search under, each inside the one before
    chain_log_weights: Floats  # the weight of the priors that each covers and the next does not
    f1_low: float
    f1_high: float
    falling: float  # the prior probability that F1 is below zero


class System(NamedTuple):
    """Points with the free offsets eliminated."""

    remaining: Integers  # which points
    noise: Floats  # their independent variances
    vectors: Floats  # rows: unit Gaussians, then the columns of u, the phases, and proposed counts
    gaussians: int
    anchors: Integers  # the points that were spent on offsets. Their noise is the first of the Gaussians


@kernel
def ladder_scales(
    size: int, dm: Floats, position: Floats, f0: Floats, f1: Floats, doppler: float, drift: float
) -> Floats:
    """A ladder's scales, whose last entries are DM, east, north, radial, F0 and F1. `f1` repeats down the rungs.

    F0 is widened by `doppler` Hz a radian of the position's error, and by `drift` seconds of F1's.
    """
    scales = np.ones((position.size, size))
    for rung in range(position.size):
        angle, rate, row = position[rung], f1[rung % f1.size], scales[rung]
        row[-6], row[-5], row[-4], row[-3], row[-1] = dm[rung], angle, angle, 2.0 * angle * angle, rate
        row[-2] = np.sqrt(f0[rung] ** 2 + (doppler * angle) ** 2 + (drift * rate) ** 2)
    return scales


@kernel
def eliminate(
    points: Points, offsets: Floats, noise: Floats, shared: Floats, state: Integers, rank: Floats, proposals: Floats
) -> System:
    """Spend one point on each free offset, and fix its count at 0.

    Whole turns of an offset are then no longer distinct solutions. The spent point's noise is common to
    all that it anchors, so it joins `shared`, the unit Gaussians that act on many points.
    """
    count, blocks, size = noise.size, offsets.shape[0], points.columns.shape[0]
    first_column = blocks + shared.shape[0]
    height = first_column + size + 1 + proposals.shape[0]
    work = np.zeros((height + blocks, count))
    for k in range(shared.shape[0]):
        add_scaled(work[blocks + k], 1.0, shared[k])
    for k in range(size):
        add_scaled(work[first_column + k], 1.0, points.columns[k])
    add_scaled(work[first_column + size], 1.0, points.phases)
    for k in range(proposals.shape[0]):
        add_scaled(work[first_column + size + 1 + k], 1.0, proposals[k])
    for k in range(blocks):
        add_scaled(work[height + k], 1.0, offsets[k])
    live, share, anchors = state.copy(), np.empty(count), np.empty(blocks, np.int64)
    for block in range(blocks):
        anchor = -1
        for j in range(count):
            if (
                live[j] != LEFT_OUT
                and abs(work[height + block, j]) > 0.25
                and (anchor < 0 or live[j] < live[anchor] or (live[j] == live[anchor] and rank[j] < rank[anchor]))
            ):
                anchor = j
        anchors[block] = anchor
        if anchor >= 0:
            live[anchor] = LEFT_OUT
            work[block, anchor] = np.sqrt(noise[anchor])
            for j in range(count):
                share[j] = work[height + block, j] / work[height + block, anchor]
            for k in range(height + blocks):
                if work[k, anchor] != 0.0:
                    add_scaled(work[k], -work[k, anchor], share)
    index, remaining = np.empty(count, np.int64), 0
    for j in range(count):
        if live[j] != LEFT_OUT:
            index[remaining] = j
            remaining += 1
    vectors, own, filled = np.empty((height, remaining)), np.empty(remaining), 0
    spent = 0
    for k in range(height):
        used = k >= first_column
        for j in range(remaining):
            vectors[filled, j] = work[k, index[j]]
            used = used or vectors[filled, j] != 0.0
        if k < blocks and used:
            anchors[spent] = anchors[k]
            spent += 1
        filled += used
    for j in range(remaining):
        own[j] = noise[index[j]]
    return System(index[:remaining], own, vectors[:filled], filled - (height - first_column), anchors[:spent])


@kernel
def whiten(system: System, contrasts: Floats, scales: Floats) -> tuple[Floats, Floats, float]:
    """The system under one prior, updated by the contrasts.

    Returns its spread over unit Gaussians, its phases at the mean, and the contrasts' log evidence.
    """
    size, gaussians, vectors = scales.size, system.gaussians, system.vectors
    posterior, chi2, log_occam = with_prior(contrasts, scales)
    mean, root = best_step(posterior, size), covariance_root(posterior)
    spread, phases = np.zeros((gaussians + size, system.noise.size)), vectors[gaussians + size].copy()
    for k in range(gaussians):
        add_scaled(spread[k], 1.0, vectors[k])
    for j in range(size):
        add_scaled(phases, mean[j], vectors[gaussians + j])
        for k in range(j, size):
            add_scaled(spread[gaussians + k], root[j, k], vectors[gaussians + j])
    return spread, phases, log_occam - 0.5 * chi2[0]
