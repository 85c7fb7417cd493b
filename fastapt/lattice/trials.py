"""Running one hypothesis, and booking it with the incoherent hypothesis that it must beat."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from fastapt_kernels.hypothesis import search_hypothesis
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.points import LEFT_OUT

from .ledger import Ledger, Trial, log_sum
from .rungs import STATED, Rung, log_bad_prior
from .views import View

BEAM_WIDTH = 48
_KEEP = 24
_IRRELEVANT = 22.0  # of log evidence behind the best count
_BELOW_INCOHERENT = 9.0


class OutOfTime(Exception):
    """The search's time limit has passed."""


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
        proposal: tuple[Floats, Flags] | None = None,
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
        ledger, log_prior = self.ledger, view.log_base + np.log(rung.weight)
        if state is not view.state:
            log_prior += log_bad_prior(int(np.count_nonzero(state != view.state)), state.size)
        proposals = np.empty((0, state.size)) if proposal is None else view.point_counts(*proposal)[None]
        if earlier is not None:
            ledger.trials.remove(earlier)
            proposals = np.concatenate((proposals, earlier.counts[np.argsort(-earlier.log_evidence)[:_KEEP]]))
        noise = view.noise(rung)
        log_floor = max(ledger.log_best - _IRRELEVANT, ledger.log_incoherent - _BELOW_INCOHERENT) - log_prior
        counts, log_evidence, chi2, means, log_rest, log_hope, dof, exhaustive = search_hypothesis(
            view.points, view.points.offsets, *noise, state, view.space.ladder, proposals, log_floor, width, _KEEP
        )
        trial = Trial(
            view, rung, state, counts, log_evidence + log_prior, chi2 - view.contrast_chi2, means,
            log_rest + log_prior, log_hope, dof, exhaustive,
        )  # fmt: skip
        self._done[key] = trial, width
        ledger.add(trial)
        if view.shares_observations and trial.log_evidence.max() > ledger.log_incoherent - _BELOW_INCOHERENT:
            self._match_incoherent(trial, log_prior - np.log(rung.weight))
        return trial

    def _match_incoherent(self, trial: Trial, log_prior: float) -> None:
        """Let each observation have its own phase, but all else as in `trial`, down to its own counts."""
        view, key = trial.view, (trial.rung.efac, trial.state.tobytes())
        best = trial.counts[trial.log_evidence.argmax()][None]
        if key in view.incoherent_tried and trial.log_evidence.max() < self.ledger.log_best:
            return
        view.incoherent_tried.add(key)
        log_incoherent = log_prior + incoherent_evidence(view, trial.rung.efac, trial.state, best)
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
