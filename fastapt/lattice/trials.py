"""Running one hypothesis, and booking it with the incoherent hypothesis that it must beat."""

from dataclasses import replace
from math import log
from time import perf_counter

import numpy as np

from fastapt_kernels.hypothesis import search_hypothesis
from fastapt_kernels.jit import Floats, Integers
from fastapt_kernels.points import LEFT_OUT

from .ledger import Ledger, Proposal, Trial, log_sum
from .rungs import STATED, Rung, log_bad_prior
from .views import View

BEAM_WIDTH = 48
_BEAM_WORK = 300**2  # with more points than this squared, the beam narrows: they leave it little to choose
_KEEP = 24
_IRRELEVANT = 22.0  # of log evidence behind the best count
_BELOW_INCOHERENT = 9.0


class OutOfTime(Exception):
    """The search's time limit has passed."""


def _bad_data(view: View, state: Integers) -> tuple[Floats, Integers, float]:
    """The offsets and the states to search with, and the log prior of the bad points.

    A bad observation of several points is one fault, and its points still agree: it gets a free offset.
    """
    bad, offsets = state != view.state, view.points.offsets
    if not view.shares_observations:
        return offsets, state, log_bad_prior(int(np.count_nonzero(bad)), state.size)
    masks = view.observation_masks * (view.state != LEFT_OUT)
    whole = masks[(masks @ bad == masks.sum(axis=1)) & (masks @ bad > 1)]
    freed = whole.any(axis=0)
    log_prior = log_bad_prior(len(whole), len(masks)) + log_bad_prior(int(np.count_nonzero(bad & ~freed)), state.size)
    return np.concatenate((offsets, whole)), np.where(freed, view.state, state), log_prior


class Runner:
    def __init__(self, block: Integers, time_limit: float) -> None:
        self.ledger = Ledger(block)
        self.deadline = perf_counter() + time_limit
        self._done: dict[tuple[View, Rung, bytes], tuple[Trial, int]] = {}

    def check_time(self) -> None:
        if self.ledger.trials and perf_counter() > self.deadline:
            raise OutOfTime

    def run(
        self,
        view: View,
        rung: Rung,
        state: Integers | None = None,
        proposal: Proposal | None = None,
        width: int = BEAM_WIDTH,
        insist: bool = False,
    ) -> Trial:
        """Search a hypothesis once, or again if `insist` or with a wider beam, replacing what it found before.

        `state` marks the bad points, and `proposal` gives counts of TOAs to weigh in any case.
        """
        state = view.state if state is None else state
        key = view, rung, state.tobytes()
        earlier, earlier_width = self._done.get(key, (None, 0))
        if earlier is not None and width <= earlier_width and not insist:
            return earlier
        self.check_time()
        ledger, log_prior = self.ledger, view.log_base + log(rung.weight)
        offsets, searched = view.points.offsets, state
        if state is not view.state:
            offsets, searched, log_cost = _bad_data(view, state)
            log_prior += log_cost
        proposals = np.empty((0, state.size)) if proposal is None else view.point_counts(*proposal)[None]
        if earlier is not None:
            ledger.trials.remove(earlier)
            proposals = np.concatenate((proposals, earlier.counts[np.argsort(earlier.log_evidence)[-_KEEP:]]))
        noise = view.noise(rung)
        log_floor = max(ledger.log_best - _IRRELEVANT, ledger.log_incoherent - _BELOW_INCOHERENT) - log_prior
        beam = min(width, max(_BEAM_WORK * width // state.size**2, _KEEP))
        counts, log_evidence, chi2, means, log_rest, log_hope, dof, exhaustive = search_hypothesis(
            view.points, offsets, *noise, searched, view.space.ladder, proposals, log_floor, beam, _KEEP
        )
        trial = Trial(
            view, rung, state, counts, [value + log_prior for value in log_evidence.tolist()], chi2, means,
            log_rest + log_prior, log_hope, dof, exhaustive,
        )  # fmt: skip
        self._done[key] = trial, width
        ledger.add(trial)
        if view.shares_observations and trial.log_best > ledger.log_incoherent - _BELOW_INCOHERENT:
            self._match_incoherent(trial, searched, log_prior - log(rung.weight))
        return trial

    def _match_incoherent(self, trial: Trial, state: Integers, log_prior: float) -> None:
        """Let each observation have its own phase, but all else as in `trial`, down to its own counts."""
        view, key = trial.view, (trial.rung.efac, state.tobytes())
        best = trial.counts[trial.best][None]
        if key in view.incoherent_tried and trial.log_best < self.ledger.log_best:
            return
        view.incoherent_tried.add(key)
        log_incoherent = log_prior + incoherent_evidence(view, trial.rung.efac, state, best)
        self.ledger.log_incoherent = max(self.ledger.log_incoherent, log_incoherent)


def incoherent_evidence(view: View, efac: float, state: Integers, proposals: Floats) -> float:
    """The log evidence of the points and contrasts with a free offset for each observation."""
    offsets = np.concatenate((view.observation_masks, view.points.offsets[1:]))
    noise, shared = view.noise(replace(STATED, efac=efac))
    _, log_evidence, _, _, log_rest, _, _, _ = search_hypothesis(
        view.points, offsets, np.where(state == LEFT_OUT, 1.0, noise), shared, state, view.space.ladder,
        proposals, -_BELOW_INCOHERENT - 40.0, 16, 8,
    )  # fmt: skip
    return log_sum([*log_evidence, log_rest])
