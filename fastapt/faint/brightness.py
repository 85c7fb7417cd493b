"""How bright the pulsar may be in each fold, as all the folds show it with no regard to phase."""

from typing import NamedTuple

import numpy as np

from fastapt_kernels.jit import Floats

from ..model.weights import FLICKER, GONE, ODD_DAY, USUAL_SNR

BRIGHTEST = 8.0  # a brighter fold is taken to have this S/N, which allows it a little jitter
LEVELS = np.append(0.0, np.geomspace(0.6, BRIGHTEST, 12))  # of S/N, a quarter apart
WORTH_SEEKING = 1.2  # a usual S/N. No beam of ours has followed a fainter pulsar

_KINDS = [(snr, flicker, gone) for snr in USUAL_SNR.log for flicker in FLICKER.log for gone in GONE.weights]
_USUAL, _FLICKER, _GONE = np.array(_KINDS).T
_LOG_PRIOR = np.array([USUAL_SNR.log[snr] + FLICKER.log[flicker] + GONE.log[gone] for snr, flicker, gone in _KINDS])


class Brightness(NamedTuple):
    """What all the folds together say of the pulsar's S/N."""

    chances: Floats  # of each of `LEVELS` in each fold, if the pulsar is worth seeking
    log_present: float  # the probability that it is
    usual: float  # the mean S/N of a fold of the usual length
    at_most: float  # and the S/N that it is under, 19 times in 20


def level_chances(usual: Floats, flicker: Floats, gone: Floats) -> Floats:
    """Return [..., LEVELS] the probability of each level of S/N in one fold.

    The logarithm of the S/N is Gaussian about that of `usual`, with the sigma `flicker`, unless the pulsar is gone,
    which has the probability `gone`.
    """
    middles = np.log(np.clip(usual, 1e-3, BRIGHTEST))[..., None]
    lit = np.exp(-0.5 * ((np.log(LEVELS[1:]) - middles) / flicker[..., None]) ** 2)
    lit *= np.where(usual > 0, 1 - gone, 0.0)[..., None] / np.maximum(lit.sum(axis=-1, keepdims=True), 1e-300)
    chances = np.concatenate((1 - lit.sum(axis=-1, keepdims=True), lit), axis=-1)
    odd = ODD_DAY.weights[True]
    return np.asarray((1 - odd) * chances + odd / LEVELS.size)


def brightness_of(means: Floats, lengths: Floats, discovery: int | None) -> Brightness:
    """Weigh each usual S/N, depth of scintillation and share of nulls against the folds, and average over them.

    Args:
        means: [folds, LEVELS] each fold's likelihood at each level, averaged over phase.
        lengths: [folds] seconds. The S/N grows as their square root.
        discovery: the index of the fold that was kept because it was bright, and so says nothing of the others.
    """
    chances = level_chances(np.sqrt(lengths / np.median(lengths))[:, None] * _USUAL, _FLICKER, _GONE)
    logs = np.log(np.einsum("fkl,fl->fk", chances, means))
    logs = _LOG_PRIOR + np.delete(logs, [] if discovery is None else discovery, axis=0).sum(axis=0)
    logs -= np.logaddexp.reduce(logs)
    sought = _USUAL > WORTH_SEEKING
    log_present, weights = float(np.logaddexp.reduce(logs[sought])), np.exp(logs)
    snrs = _USUAL * (1 - _GONE)
    order = np.argsort(snrs)
    at_most = snrs[order[np.searchsorted(np.cumsum(weights[order]), 0.95)]]
    mixed = np.einsum("fkl,k->fl", chances[:, sought], np.exp(logs[sought] - log_present))
    return Brightness(mixed, log_present, float(weights @ snrs), float(at_most))
