"""Glitches, breaks and bad data that are met in following the count outward from a stretch that connects."""

import numpy as np

from fastapt_kernels.timing import layout as at

from ...core.counts import same_counts
from ..hypothesis import AS_STATED, Hypothesis, ScaledErrors
from ..linearisation import Linearisation
from ..search import Search
from .bad_points import with_bad_points
from .following import Path, likely_paths
from .glitch_refining import refine, weigh_glitches
from .glitches import SIZES, GlitchIn, rung_of
from .lost_ends import LostEnd, LostStart, log_break_prior
from .stretches import Stretch, connected_stretches, stretch_of

_MOST_STRETCHES, _MOST_PATHS = 3, 2
_CLOSE_PATH = 12.0  # of log evidence behind the best path


def _without_glitches(search: Search) -> Linearisation:
    leading = search.ledger.best.weighing.linearisation if search.is_coherent() else search.leading_linearisations()[0]
    members = tuple(each for each in leading.changes.members if not isinstance(each, GlitchIn))
    return (
        leading if members == leading.changes.members else search.changed(leading, members, search.ledger.best.model)[0]
    )


def _weigh_path(search: Search, base: Linearisation, path: Path, stretch: Stretch) -> None:
    problem, claim = search.problem, search.ledger.best.claim._replace(counts=path.counts, kept=path.good)
    spin_down = float(problem.timing.reference[at.F1] + stretch.model[at.F1])
    glitches = [
        GlitchIn(gap, rung_of(size, problem.spin), spin_down=spin_down) for gap, size in sorted(path.glitches.items())
    ]
    within = np.zeros(path.good.size, bool)
    within[path.reached] = True
    bad = (np.bincount(base.clusters.label, path.good | ~within) == 0) & (not search.options.keep_all)
    whole = lost = with_bad_points(Hypothesis(base, AS_STATED), bad)
    breaks = []
    for kind, toa in ((LostStart, path.reached.start), (LostEnd, path.reached.stop)):
        if 0 < toa < within.size:
            breaks.append(int(problem.observation[toa]))
            log_prior = log_break_prior(problem, spin_down, problem.mjds[toa - 1 : toa + 1], np.full(2, np.inf))[1]
            lost = lost.with_fault(kind, kind((breaks[-1], kind is LostEnd), float(log_prior)))
    if not breaks or not search.options.keep_all:
        refine(search, weigh_glitches(search, lost, glitches, claim, stretch.model), claim)
    if breaks and search.options.glitches:  # where the filters lost the count, the lattice may still find it
        tried = [
            weigh_glitches(
                search,
                whole,
                glitches + [GlitchIn(gap, rung, spin_down=spin_down) for gap in breaks],
                claim,
                stretch.model,
            )
            for rung in range(4, SIZES.size)
        ]
        refine(search, max(tried, key=lambda entry: entry.log_evidence), claim)


def _is_settled(search: Search) -> bool:
    """Whether a coherent count needs nothing but white noise."""
    leader = search.ledger.best
    plain = isinstance(leader.hypothesis.noise, ScaledErrors) and not leader.hypothesis.faults and leader.explains(1.0)
    return search.is_coherent() and plain and bool(leader.weighing.kept.mean() > 0.97)


def may_have_broken(search: Search) -> bool:
    return search.problem.observation[-1] >= 5 and not _is_settled(search) and not search.is_plain()


def propose(search: Search) -> None:
    """Follow the count from the leader's first observations, and from other stretches that connect."""
    observation, base, followed = search.problem.observation, _without_glitches(search), list[Path]()

    def follow_from(stretch: Stretch) -> None:
        paths = likely_paths(search, base, stretch)
        close = [path for path in paths if path.log_evidence > paths[0].log_evidence - _CLOSE_PATH]
        distinct = {(tuple(path.glitches), path.good.tobytes()): path for path in reversed(close)}
        followed.append(paths[0])
        for path in sorted(distinct.values(), key=lambda path: -path.log_evidence)[:_MOST_PATHS]:
            if path.log_evidence > 0:
                _weigh_path(search, base, path, stretch)

    if search.is_coherent():
        follow_from(stretch_of(search.ledger.best, observation <= min(observation[-1] // 2, 30)))
    for stretch in (
        [] if _is_settled(search) or (search.problem.is_binary and followed) else connected_stretches(search)
    ):
        counted = np.isfinite(stretch.counts)
        is_new = not any(
            path.good[counted].mean() > 0.8
            and same_counts(path.counts[counted & path.good], stretch.counts[counted & path.good])
            for path in followed
        )
        if is_new and len(followed) <= _MOST_STRETCHES and not _is_settled(search):
            follow_from(stretch)
    if search.is_coherent():
        search.build_on_the_leader()
