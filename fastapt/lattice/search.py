"""The state of one search, and the few things that every kind of hypothesis does with it."""

from collections.abc import Hashable
from functools import cached_property
from math import log

import numpy as np

from fastapt_kernels.integer.best_counts import best_counts
from fastapt_kernels.jit import Floats

from ..core.blocks import find_blocks
from ..core.options.layers import SearchOptions
from ..core.problem import Problem
from ..core.watch import is_late, now
from .changes import NO_CHANGES, Change, with_changes
from .hypothesis import AS_STATED, Form, Hypothesis
from .incoherence import UNLIKELY, incoherent_evidence, likely_foldings
from .ledger import Claim, Ledger, Weighing, log_sum
from .linearisation import Linearisation
from .lineariser import Lineariser
from .priors import Prior

BEAM_WIDTH = 48  # partial counts that the integer search follows at once
_BEAM_WORK = 300**2  # with more points than this squared, the beam narrows: they leave it little to choose
_KEEP = 24  # counts listed under each hypothesis

# Margins of log evidence.
LOG_CONVINCING = log(1e3)  # steers the search whatever odds are asked for, so that asking does not change them
_IRRELEVANT = 22.0  # behind the best count: not worth listing
_BELOW_INCOHERENT = 9.0  # likewise, behind incoherence
_WORTH_REFINING = 14.0  # behind the best count, or incoherence
_CLEAR_OF_INCOHERENT = log(1e3)  # beyond that
_PLAIN = log(1e4)
_BELOW_RIVALS, _BELOW_BEST = 8.0, 16.0
_CLEAR_OF_RIVALS = 17.0

_MOST_LEADING = 6  # linearisations
_MOST_FOLDINGS = 2  # under each set of changes
_LONG_GAP = 0.25  # of the span: red noise too weak to see can still slip a turn across it


class OutOfTime(Exception):
    """The search's time limit has passed."""


class Search:
    def __init__(self, problem: Problem, options: SearchOptions, log_bar: float = -np.inf) -> None:
        self.problem, self.options, self.log_bar = problem, options, log_bar
        self.lineariser = Lineariser(problem, find_blocks(problem), options.keep_all)
        self.ledger = Ledger()
        self.opened_clear = False  # whether the rough model as stated gave a clear count
        self.linearisations: list[Linearisation] = []  # those that later kinds of hypothesis build on
        self.surveyed_gaps: set[int] = set()  # in which a glitch of every size has been weighed
        self.is_vouched_for = bool(2 * np.count_nonzero(problem.known) > problem.known.size)  # as coherent
        self.deadline = now() + options.time_limit
        self.may_stop = True
        self._weighed: dict[Hypothesis, tuple[Weighing, int]] = {}
        self._changed: dict[tuple[Prior, tuple[Change, ...]], list[Linearisation]] = {}
        self._matched: set[Hashable] = set()

    def is_late(self) -> bool:
        return self.may_stop and is_late(self.deadline)

    def check_time(self) -> None:
        """Even a search that is out of time weighs one hypothesis, so that it has something to report."""
        if self.ledger.weighings and self.is_late():
            raise OutOfTime

    def weigh(
        self, hypothesis: Hypothesis, proposal: Claim | None = None, width: int = BEAM_WIDTH, again: bool = False
    ) -> Weighing:
        """Find the likeliest counts under a hypothesis, and enter them in the ledger.

        That is done once, unless `again` or with a wider beam. The counts of `proposal` are weighed in any case.
        """
        earlier, earlier_width = self._weighed.get(hypothesis, (None, 0))
        if earlier is not None and width <= earlier_width and not again:
            return earlier
        self.check_time()
        ledger, linearisation, form = self.ledger, hypothesis.linearisation, hypothesis.form()
        log_prior, size = linearisation.log_base + form.log_prior, form.state.size
        proposals = (
            np.empty((0, size))
            if proposal is None
            else linearisation.point_counts(proposal.counts, proposal.kept)[None]
        )
        if earlier is not None:
            ledger.weighings.remove(earlier)
            proposals = np.concatenate((proposals, earlier.counts[np.argsort(earlier.log_evidence)[-_KEEP:]]))
        log_floor = (
            max(ledger.log_best - _IRRELEVANT, ledger.log_incoherent - _BELOW_INCOHERENT, self.log_bar) - log_prior
        )
        counts, log_evidence, chi2, means, log_rest, log_expected, dof, exhaustive = best_counts(
            form.points, form.offsets, form.variances, form.columns, form.state, linearisation.prior.ladder,
            proposals, log_floor, min(width, max(_BEAM_WORK * width // size**2, _KEEP)), _KEEP,
        )  # fmt: skip
        kept = (
            linearisation.kept
            if form.counted is None
            else linearisation.kept & form.counted[linearisation.clusters.label]
        )
        weighing = Weighing(
            hypothesis, kept, counts, [value + log_prior for value in log_evidence.tolist()], chi2, means,
            log_rest + log_prior, log_expected, dof, exhaustive,
        )  # fmt: skip
        self._weighed[hypothesis] = weighing, width
        ledger.add(weighing)
        matters = linearisation.shares_observations and not self.is_vouched_for
        if matters and weighing.log_best > ledger.log_incoherent - _BELOW_INCOHERENT:
            self._match_incoherence(weighing, form, log_prior)
        return weighing

    def _match_incoherence(self, weighing: Weighing, form: Form, log_prior: float) -> None:
        """Let each observation have its own phase, but all else as in `weighing`, down to its own counts."""
        linearisation, noise = weighing.linearisation, weighing.hypothesis.noise.terms(weighing.linearisation)
        key = linearisation, noise.efac, form.state.tobytes()
        if key in self._matched and weighing.log_best < self.ledger.log_best:
            return
        self._matched.add(key)
        log_evidence = incoherent_evidence(linearisation, noise.efac, form.state, weighing.counts[[weighing.best]])
        self.ledger.log_incoherent = max(self.ledger.log_incoherent, log_prior - noise.log_prior + log_evidence)

    def admit(self, linearisations: list[Linearisation]) -> None:
        """New priors explain the contrasts too, which incoherence must be given as well."""
        ledger = self.ledger
        if not self.is_vouched_for:
            ledger.log_incoherent = log_sum([ledger.log_incoherent, *(each.log_incoherent for each in linearisations)])

    def lineariser_of(self, linearisation: Linearisation) -> Lineariser:
        return Lineariser(linearisation.problem, linearisation.blocks, self.options.keep_all, linearisation.changes)

    def model_for(self, prior: Prior, model: Floats) -> Floats:
        """The timing model of another hypothesis, with this prior's changes at their means."""
        size = self.problem.timing.reference.size
        return np.concatenate((model[:size], prior.centre[size:]))

    def changed(self, base: Linearisation, members: tuple[Change, ...], model: Floats | None) -> list[Linearisation]:
        """The likely foldings under `base`'s prior with these changes in place of its own, linearised at `model`."""
        plain = base.changes.plain or base.prior
        if (plain, members) not in self._changed:
            if not members and (known := [each for each in self.linearisations if each.prior is plain]):
                return known[:_MOST_FOLDINGS]
            problem, prior, changes = (
                with_changes(self.problem, plain, members) if members else (self.problem, plain, NO_CHANGES)
            )
            lineariser = Lineariser(problem, find_blocks(problem), self.options.keep_all, changes)
            foldings = lineariser.foldings(
                lineariser.linear_phases(prior, prior.centre if model is None else self.model_for(prior, model))
            )
            self.admit(foldings)
            foldings = likely_foldings(foldings, self.is_late)[:_MOST_FOLDINGS]
            self._changed[plain, members] = (
                [lineariser.curved(each) for each in foldings] if prior.orbital and model is None else foldings
            )
        return self._changed[plain, members]

    def build_on_the_leader(self) -> None:
        """Let later kinds of hypothesis start from the leader's changes."""
        self.relinearise()
        if (leading := self.ledger.best.weighing.linearisation) not in self.linearisations:
            self.linearisations.insert(0, leading)

    def relinearise(self) -> None:
        """Linearise again at each leading count, and search there, until the phase is exact enough."""
        binary = self.problem.is_binary
        contenders = self.ledger.standing(4 if binary else 1).contenders
        for contender in contenders:
            entry = contender.entries[0]
            if entry.log_evidence < self.ledger.log_best - _WORTH_REFINING:
                break
            for _ in range(5):
                old, u = entry.weighing.linearisation, entry.weighing.means[entry.row]
                error = old.error_at(u) / self.problem.errors
                if old.curvature is None and error @ error < old.efac**2:
                    break
                moved = self.lineariser_of(old).moved(old, u)
                weighing = self.weigh(entry.hypothesis.at(moved), entry.claim)
                if contender is contenders[0] and weighing.log_best > entry.log_evidence - 3:
                    others = self.linearisations
                    self.linearisations = [
                        moved,
                        *(each for each in others if each.origin is not old.origin or each.curvature is not None),
                    ]
                entry = weighing.leader
                if entry.log_evidence < self.ledger.log_incoherent - _WORTH_REFINING and not binary:
                    break

    def leading_linearisations(self) -> list[Linearisation]:
        best = dict.fromkeys(self.linearisations, -np.inf)
        for weighing in self.ledger.weighings:
            if (each := weighing.linearisation) in best:
                best[each] = max(best[each], each.log_incoherent, weighing.log_best)
        ranked = sorted(best, key=best.__getitem__, reverse=True)
        return [each for each in ranked[:_MOST_LEADING] if best[each] > best[ranked[0]] - 4 * UNLIKELY]

    def is_coherent(self) -> bool:
        """Whether some count already fits far too well for chance."""
        return bool(self.ledger.log_best - self.ledger.log_incoherent > LOG_CONVINCING + _CLEAR_OF_INCOHERENT)

    def is_plain(self) -> bool:
        """Whether a count fits with nothing wrong, and too well for chance, so that no rare mishap need be sought."""
        best = self.ledger.best
        is_stated = best.hypothesis.noise is AS_STATED and not (
            best.hypothesis.faults or best.weighing.linearisation.changes.members
        )
        beats_chance = best.log_evidence - self.ledger.log_incoherent > _PLAIN and best.log_evidence > 0
        return is_stated and beats_chance and bool(best.weighing.kept.all()) and best.explains(1.0)

    def raise_the_bar(self) -> None:
        """Seek no more counts that are far behind both the leader and its rivals."""
        behind_rivals = self.ledger.standing().log_rivals - _BELOW_RIVALS
        self.log_bar = max(self.log_bar, min(behind_rivals, self.ledger.log_best - _BELOW_BEST))

    def is_clean(self) -> bool:
        """Whether a coherent count leaves no residual for anything more to explain."""
        leader = self.ledger.standing().leader
        return self.is_coherent() and leader.hypothesis.noise is AS_STATED and leader.explains(0.8)

    def is_clear(self) -> bool:
        """Whether one count is so far ahead, and fits so well, that no other hypothesis could matter."""
        standing = self.ledger.standing()
        best = standing.contenders[0]
        return (
            best.log_evidence - standing.log_incoherent > LOG_CONVINCING + _CLEAR_OF_INCOHERENT
            and best.log_evidence - standing.log_rivals > _CLEAR_OF_RIVALS
            and any(entry.explains(1.0) for entry in best.entries)
            and not self.has_long_gap
        )

    @cached_property
    def has_long_gap(self) -> bool:
        mjds = self.problem.mjds
        return bool((mjds[1:] - mjds[:-1]).max() > _LONG_GAP * self.problem.span)
