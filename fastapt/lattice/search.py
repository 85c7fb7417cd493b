"""The order in which hypotheses are tried, cheapest first, and when to stop."""

from dataclasses import replace
from math import exp, hypot, log

import numpy as np

from fastapt_kernels.jit import Floats, Integers
from fastapt_kernels.statistics import chi2_sigmas

from ..options import Options
from ..problem import Problem, Solution
from .bad_data import consensus_states, neighbouring_states
from .blocks import find_blocks
from .ledger import LOG_10, Entry, Proposal, log_sum
from .orbits import orbit_cells, orbit_root
from .priors import last_resort, prior_space
from .rungs import STATED, Rung
from .trials import OutOfTime, Runner, incoherent_evidence
from .viewer import Viewer
from .views import View

_UNLIKELY_VIEW = 13.0  # of log evidence behind the likeliest
_VIEWS_FOR_LOOSE_NOISE = 6
_CLEAR_OF_INCOHERENT = log(1e3)  # beyond the odds asked for
_CLEAR_OF_RIVALS = 17.0
_AMPLE = 26.0  # of log evidence: with more, no one observation decides the count
_LONG_GAP = 0.25  # of the span: red noise too weak to see can still slip a turn across it
_LARGEST_ODDS = 300.0  # log10
_DEEP_WIDTH = 2048
_MOST_UNFOLDED_POINTS = 400
_RUNG_SPACING = 1.4  # the truth can lie this far above the best rung
_OTHER_ORBIT_ERRORS = ((0.1, 0.1), (4.0, 0.05))  # factors on the orbit's errors, and their weights


def search(problem: Problem, options: Options, proposal: Proposal | None = None, rivals: int = 8) -> Solution:
    """Rank the ways to count the turns. A `proposal` is ranked first whatever its odds."""
    run = Search(problem, options)
    timed_out = False
    try:
        run.climb()
        if proposal is not None:
            run.weigh(proposal)
    except OutOfTime:
        timed_out = True
    return run.solution(rivals, proposal, timed_out)


def _explains(entry: Entry, slack: float) -> bool:
    trial = entry.trial
    return (
        trial.view.curvature is None
        and chi2_sigmas((trial.chi2[entry.row] - trial.view.contrast_chi2) / slack**2, float(trial.dof)) < 3.3
    )


class Search:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        blocks = find_blocks(problem)
        self.viewer = Viewer(problem, blocks, options.keep_all)
        self.runner = Runner(blocks.block, options.time_limit)
        self.ledger = self.runner.ledger
        self.views: list[View] = []  # those that looser hypotheses are tried on
        self.log_needed = log(options.odds)

    def climb(self) -> None:
        root = orbit_root(self.problem)
        self._open(root, 0.0)
        if self._is_clear():
            return
        if len(root) and not self._convinced():
            for factor, weight in _OTHER_ORBIT_ERRORS:
                self._open(root * factor, log(weight))
        self._loosen()
        if not self._convinced():
            self._deepen()
        if not self.options.keep_all and not self._fits_as_stated():
            self._drop_bad_points()
        if not self._convinced():
            self._widen()
        standing = self.ledger.standing()
        few_to_spare = self.ledger.log_best - standing.log_incoherent < _AMPLE or standing.leader.trial.rung.red
        if (
            not self.options.keep_all
            and standing.log_odds > self.log_needed - 1
            and (few_to_spare or self._has_long_gap())
        ):
            self._doubt_each_point(standing.leader)

    def _open(self, root: Floats, log_weight: float) -> None:
        """Fold the data in each cell of the prior, and search with the error bars as stated."""
        space = prior_space(self.problem, self.options, root)
        views = []
        for cell in orbit_cells(self.problem, replace(space, log_weight=log_weight) if log_weight else space):
            self.runner.check_time()
            views += self.viewer.foldings(self.viewer.tangent(cell, cell.centre))
        self.ledger.log_incoherent = log_sum([self.ledger.log_incoherent, *(view.log_incoherent for view in views)])
        if len(views) > 1:
            views = self._likely(views)
        for view in views:
            self.views.append(self.viewer.curved(view) if space.orbital else view)
            self.runner.run(self.views[-1], STATED)
        self._relinearise()

    def _likely(self, views: list[View]) -> list[View]:
        """The views that the observations, each by itself, do not rule out."""
        evidence = [view.log_incoherent for view in views]
        if any(view.shares_observations for view in views):
            none = np.empty((0, 0))
            evidence = [
                view.log_base + max(incoherent_evidence(view, efac, view.state, none) for efac in (1.0, 3.0))
                for view in views
            ]
        return [views[i] for i in np.argsort(evidence)[::-1] if evidence[i] > max(evidence) - _UNLIKELY_VIEW]

    def _relinearise(self) -> None:
        """Take the tangent again at each leading count, and search there, until it is exact enough."""
        binary = self.problem.is_binary
        families = self.ledger.standing(4 if binary else 1).families
        for family in families:
            entry = family.entries[0]
            if entry.log_evidence < self.ledger.log_best - 14:
                break
            for _ in range(5):
                view, u = entry.trial.view, entry.trial.means[entry.row]
                error = view.error_at(u) / self.problem.errors
                if view.curvature is None and error @ error < view.efac**2:
                    break
                moved = self.viewer.moved(view, u)
                trial = self.runner.run(moved, entry.trial.rung, self._carry(entry, moved), entry.proposal)
                if family is families[0] and trial.log_best > entry.log_evidence - 3:
                    stale = [other for other in self.views if other.lineage is view.lineage and other.curvature is None]
                    self.views = [moved, *(other for other in self.views if other not in stale)]
                entry = Entry(trial, trial.best)
                if entry.log_evidence < self.ledger.log_incoherent - 14 and not binary:
                    break

    @staticmethod
    def _carry(entry: Entry, view: View) -> Integers | None:
        """The entry's bad points, in another view with the same clusters."""
        bad = entry.trial.state != entry.trial.view.state
        return np.where(bad, entry.trial.state, view.state) if bad.any() else None

    def _is_clear(self) -> bool:
        standing = self.ledger.standing()
        best = standing.families[0]
        return (
            best.log_evidence - standing.log_incoherent > self.log_needed + _CLEAR_OF_INCOHERENT
            and best.log_evidence - standing.log_rivals > max(_CLEAR_OF_RIVALS, self.log_needed)
            and any(_explains(entry, 1.0) for entry in best.entries)
            and not self._has_long_gap()
        )

    def _has_long_gap(self) -> bool:
        mjds = self.problem.mjds
        return bool((mjds[1:] - mjds[:-1]).max() > _LONG_GAP * self.problem.span)

    def _fits_as_stated(self) -> bool:
        """Whether a convincing count leaves no residual for a bad point to explain."""
        leader = self.ledger.standing().leader
        return self._convinced() and leader.trial.rung is STATED and _explains(leader, 0.8)

    def _convinced(self) -> bool:
        """Whether some count already fits far too well for chance."""
        return self.ledger.log_best - self.ledger.log_incoherent > self.log_needed + _CLEAR_OF_INCOHERENT

    def _convinced_by_stated_errors(self) -> bool:
        best = max(trial.log_best for trial in self.ledger.trials if trial.rung is STATED)
        return bool(best >= self.ledger.log_best and best - self.ledger.log_incoherent > self.log_needed)

    def _leading_views(self) -> list[View]:
        best = dict.fromkeys(self.views, -np.inf)
        for trial in self.ledger.trials:
            if trial.view in best:
                best[trial.view] = max(best[trial.view], trial.view.log_incoherent, trial.log_best)
        ranked = sorted(best, key=best.__getitem__, reverse=True)
        return [view for view in ranked[:_VIEWS_FOR_LOOSE_NOISE] if best[view] > best[ranked[0]] - 4 * _UNLIKELY_VIEW]

    def _climb_noise(self, view: View, state: Integers | None = None, proposal: Proposal | None = None) -> None:
        for rung in view.rungs:
            trial = self.runner.run(view, rung, state, proposal)
            if trial.log_best >= self.ledger.log_best:
                proposal = Entry(trial, trial.best).proposal

    def _loosen(self) -> None:
        for _ in range(2):  # the second pass covers any view that the first gave rise to
            for view in self._leading_views():
                self._climb_noise(view)
            self._relinearise()

    def _deepen(self) -> None:
        """Search again with a far wider beam where the beam was crowded and the data could still decide."""
        for view in self._leading_views()[:2]:
            trial = self.runner.run(view, STATED)
            if not trial.exhaustive and trial.log_hope > 2:
                self.runner.run(view, STATED, width=_DEEP_WIDTH if trial.dof < 60 else _DEEP_WIDTH // 8)
                self._relinearise()

    def _drop_bad_points(self) -> None:
        leader = self.ledger.standing().leader
        for place, view in enumerate(self._leading_views()[: 1 if self._convinced() else 3]):
            rungs: dict[Rung, None] = dict.fromkeys(view.rungs[:3:2])
            if self._convinced():
                rungs[leader.trial.rung] = None
            for rung in rungs:
                before = self.ledger.log_best
                thorough = rung is STATED and place == 0 and not self._convinced_by_stated_errors()
                trial = self.runner.run(view, rung)
                for state in consensus_states(trial, max(before, self.ledger.log_incoherent), thorough):
                    self.runner.run(view, rung, state)
                if self.ledger.log_best > before and self._convinced():
                    self._relinearise()
                    best = self.ledger.standing().leader
                    self._climb_noise(best.trial.view, best.trial.state, best.proposal)

    def _widen(self) -> None:
        """A far wider prior, with no TOAs folded together that it could tell apart."""
        leading = self._leading_views()[0].space
        space = last_resort(leading, self.options)
        if view := self.viewer.unfolded(self.viewer.tangent(space, space.centre), _MOST_UNFOLDED_POINTS):
            view = self.viewer.curved(view) if space.orbital else view
            self.ledger.log_incoherent = log_sum([self.ledger.log_incoherent, view.log_incoherent])
            self.runner.run(view, replace(STATED, efac=1.3), width=16)
            if self._convinced():
                self.views.insert(0, view)
                self._relinearise()
                self._loosen()

    def _doubt_each_point(self, leader: Entry) -> None:
        """Bring in the rivals that would appear if any one point were bad."""
        trial = leader.trial
        for state in neighbouring_states(trial):
            self.runner.run(trial.view, trial.rung, state, leader.proposal)

    def weigh(self, proposal: Proposal) -> None:
        """Give counts found by other means the evidence that they deserve, if the search missed them."""
        leader = self.ledger.standing().leader
        if self.ledger.matches(leader.trial, proposal)[leader.row]:
            return
        for view in self._leading_views():
            state = np.where(np.bincount(view.clusters.label, proposal[1]) > 0, view.state, -1)
            for rung in view.rungs:
                self.runner.run(view, rung, None if (state == view.state).all() else state, proposal, insist=True)
        self._relinearise()

    def solution(self, rivals: int, proposal: Proposal | None, timed_out: bool) -> Solution:
        standing = self.ledger.standing(rivals, proposal)
        if self.problem.known.all():  # the user vouches for coherence, and there is nothing to rival
            standing = standing._replace(log_rivals=-np.inf, log_incoherent=-np.inf)
        families = standing.families
        trial = standing.leader.trial
        if proposal is not None and not self.ledger.matches(trial, proposal)[standing.leader.row]:
            # It counts the turns within some observation in a way that no plausible model does.
            best = self.solution(rivals, None, timed_out)
            unweighed = replace(best.candidates[0], counts=proposal[0], kept=proposal[1], probability=0.0)
            return replace(best, candidates=(unweighed, *best.candidates), log10_odds=-_LARGEST_ODDS, explained=False)
        listed = [family for family in families[1:] if family.log_evidence > families[0].log_evidence - 20]
        return Solution(
            candidates=tuple(standing.candidate(family) for family in (families[0], *listed)),
            log10_odds=min(max(standing.log_odds / LOG_10, -_LARGEST_ODDS), _LARGEST_ODDS),
            incoherent=exp(standing.log_incoherent - standing.log_total),
            explained=any(
                _explains(entry, _RUNG_SPACING) and entry.log_evidence > standing.leader.log_evidence - 7
                for entry in families[0].entries
            ),
            scatter=hypot(trial.view.typical_error * trial.rung.efac, trial.rung.jitter),
            exhaustive=trial.exhaustive,
            timed_out=timed_out,
            hypotheses=len(self.ledger.trials),
        )
