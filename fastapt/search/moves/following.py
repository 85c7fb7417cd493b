"""Following the count outward from a stretch that connects, to see where glitches, breaks and bad data may lie."""

from typing import NamedTuple

import numpy as np

from fastapt_kernels.integer.tracking import BAD, GLITCH, STRAY, Surprises, Track
from fastapt_kernels.integer.tracking import follow as follow_track
from fastapt_kernels.jit import Flags, Floats, Integers
from fastapt_kernels.timing import layout as at

from ...effects.bad_data import LostEnd, LostStart, with_bad_points
from ...effects.braking import Braking, expected_braking
from ...effects.glitch import RATE_STEP, SIZES, WEIGHTS, GlitchIn, glitch_rate, size_index
from ...lattice.hypothesis import Hypothesis
from ...lattice.weighing import Claim, Entry
from ...model.counts import same_counts
from ...support.constants import DAY
from ..breaks import log_break_prior
from ..state import Contest, Grade, likeliest, outline, stripped
from ..stretches import Stretch, connected_stretches, stretch_of
from .editing import improve

_WIDTH = 40  # filters. Judged: enough for each size of glitch in the last few gaps
_FREE = 1e4  # turns: the width of a JUMP's prior. Any value far above 1 gives the same count
_WANDERS = (0.0, 0.03, 0.3, 3.0, 20.0)  # turns of timing noise over the span, less a quadratic
_JITTERS = (0.001, 0.012)  # turns: next to none, and a typical amount. Judged: the path is weighed properly afterward
_LOG_NOISIER = -3.0  # the prior cost of each step up either list
_NEARLY_ALL = 0.95  # of the TOAs. A path that keeps fewer may just have too little noise, as Vela's do
_SETTLING = 3  # observations after a glitch, by when its size is known
_MOST_STRETCHES, _MOST_PATHS = 3, 2  # that are followed, and paths from each that are weighed. They bound the cost
_MOST_CELLS = 4  # of an orbit's prior, beyond which no stretches are sought: each would search them all
_CLOSE_PATH = 12.0  # of log evidence behind the best path. Judged: the filters' evidence is only rough
_WORK_OF_A_TOA = 300  # on one path, in the units of the contest's budget. Judged


class Path(NamedTuple):
    """One count that the Kalman filters followed outward from a stretch, with the glitches and breaks on the way."""

    pulses: Floats  # [TOAs] pulse numbers, which mean something only where `good`
    good: Flags  # [TOAs] those that are neither bad nor beyond a break
    reached: slice  # the TOAs between the breaks
    glitches: dict[int, float]  # the first observation after each, and its size in Hz
    log_evidence: float


def _glitches(events: Floats, frequencies: Floats, observation: Integers) -> dict[int, float]:
    places, found = np.flatnonzero(events == GLITCH).tolist(), {}
    for place, stop in zip(places, [*places[1:], events.size], strict=False):
        settling = np.abs(observation[place:stop] - observation[place]) < _SETTLING
        size = frequencies[place:stop][settling][-1] - frequencies[place - 1]
        found[int(max(observation[place], observation[place - 1]))] = float(size)
    return found


class _Follower:
    """It works in the parts of a turn that the hypothesis counts."""

    def __init__(self, contest: Contest, base: Hypothesis, stretch: Stretch) -> None:
        lineariser, parts = base.linearisation.lineariser, base.form().parts
        problem, (phases, columns) = lineariser.problem, lineariser.linear_phases(lineariser.adopted(stretch.model))
        timing = parts * columns * lineariser.prior.mixture.searched[0][:, None]
        self.phases, self.columns = parts * phases, np.concatenate((timing, _FREE * lineariser.blocks.offsets)).T
        self.variances = np.where(lineariser.usable, parts * problem.errors * stretch.efac, _FREE) ** 2
        self.lineariser, self.stretch, self.parts = lineariser, stretch, parts
        self.spin_down = float(problem.timing.reference[at.F1] + stretch.model[at.F1])
        rate, sizes = glitch_rate(problem.spin, self.spin_down), parts * problem.spin * SIZES[::2]
        # Smaller ones do not break the count, and are found once it is known.
        breaking = (sizes * np.median(np.diff(problem.observation_days)) * DAY > 0.004) & contest.options.glitches
        rate_step = parts * RATE_STEP * abs(self.spin_down)
        self.surprises = Surprises(sizes[breaking], 2 * rate * WEIGHTS[::2][breaking], rate_step, rate / 3)

    def _along(self, toas: Integers, counts: Floats, jitter: float, wander: Floats) -> tuple[Floats, int]:
        problem, timing = self.lineariser.problem, len(self.lineariser.prior.basis)
        # Measured from the first TOA, the columns stay small beside the free offset that takes up the rest.
        times, columns = problem.mjds[toas] * DAY, self.columns[toas].copy()
        columns[:, :timing] -= columns[0, :timing]
        track = Track(
            self.phases[toas], columns, self.variances[toas],
            np.abs(np.diff(times, prepend=times[0])), problem.observation[toas], counts[toas],
        )  # fmt: skip
        return follow_track(track, self.surprises, self.parts * jitter, self.parts**2 * wander, _WIDTH)

    def path(self, jitter: float, red: float) -> Path:
        """On to the end, and then back to the start from as far as the stretch reaches without a glitch."""
        problem, zero = self.lineariser.problem, self.lineariser.rough.pulses
        wander = red**2 * np.array([600, 4e4]) / (max(problem.span, 1.0) * DAY) ** np.array([3, 5])
        first, count = int(self.stretch.chosen.argmax()), problem.mjds.size
        counts = self.parts * np.where(problem.known, problem.hints, self.stretch.pulses - zero)
        (found, events, frequencies, scores), reached = self._along(np.arange(first, count), counts, jitter, wander)
        stop, all_events, log_evidence = first + reached, np.zeros(count), scores[-1]
        glitches = _glitches(events[:reached], frequencies / self.parts, problem.observation[first:])
        counts[first:stop], all_events[first:] = found[:reached], events
        start = 0
        if first:
            turn = first + int(np.append(events[:reached] == GLITCH, True).argmax())
            toas = np.arange(turn - 1, -1, -1)
            (found, events, frequencies, scores), reached = self._along(toas, counts, jitter, wander)
            new, start = turn - first, min(turn - reached, first)
            counts[:first], all_events[:first] = found[new:][::-1], events[new:][::-1]
            earlier = _glitches(events[:reached], frequencies / self.parts, problem.observation[toas])
            glitches |= {gap: size for gap, size in earlier.items() if gap <= problem.observation[first]}
            log_evidence += scores[-1] - scores[new - 1]
        good = (np.bincount(problem.observation, all_events == BAD) == 0)[problem.observation] & (all_events != STRAY)
        good[:start] = good[stop:] = False
        good &= self.lineariser.usable
        return Path(zero + np.where(good, counts, 0.0) / self.parts, good, slice(start, stop), glitches, log_evidence)

    def likely_paths(self, contest: Contest) -> list[Path]:
        """One for each level of noise, the likeliest first. Levels far from a whole path's best are not tried."""
        paths, least = list[Path](), 0
        for rough, jitter in enumerate(_JITTERS):
            log_whole = -np.inf
            for noisy, red in list(enumerate(_WANDERS))[least:]:
                contest.check_time()
                contest.work += _WORK_OF_A_TOA * self.phases.size
                path = self.path(jitter, red)
                paths.append(path._replace(log_evidence=path.log_evidence + _LOG_NOISIER * (rough + noisy)))
                if not rough and not noisy and (path.good == self.lineariser.usable).all() and not path.glitches:
                    return paths
                if paths[-1].log_evidence < log_whole + 2 * _LOG_NOISIER:
                    break
                if path.good.sum() > _NEARLY_ALL * self.lineariser.usable.sum() and paths[-1].log_evidence > log_whole:
                    log_whole, least = paths[-1].log_evidence, max(noisy - 1, 0)
        return sorted(paths, key=lambda path: -path.log_evidence)


def with_glitches(
    contest: Contest, base: Hypothesis, glitches: list[GlitchIn], claim: Claim, model: Floats | None
) -> Entry:
    """Weigh `base` with these glitches in place of its own, and return its likeliest entry. One gap holds only one."""
    distinct = {glitch.gap: glitch for glitch in glitches}.values()
    others = [each for each in base.linearisation.lineariser.changes if not isinstance(each, GlitchIn)]
    return contest.carry(base, claim, model, changes=(*others, *distinct))


def _weigh_path(contest: Contest, base: Hypothesis, path: Path, follower: _Follower) -> None:
    problem, claim, model = base.linearisation.problem, Claim(path.pulses, path.good), follower.stretch.model
    spin_down, keep_all = follower.spin_down, contest.options.keep_all
    glitches = [
        GlitchIn(gap, size_index(size, problem.spin), spin_down=spin_down) for gap, size in path.glitches.items()
    ]
    within = np.zeros(path.good.size, bool)
    within[path.reached] = True
    bad = (np.bincount(base.linearisation.clusters.label, path.good | ~within | ~follower.lineariser.usable) == 0) & (
        not keep_all
    )
    whole = lost = with_bad_points(base, bad)
    breaks = []
    for kind, toa in ((LostStart, path.reached.start), (LostEnd, path.reached.stop)):
        if 0 < toa < within.size:
            breaks.append(int(problem.observation[toa]))
            log_prior = log_break_prior(problem, spin_down, problem.mjds[toa - 1 : toa + 1], np.full(2, np.inf))[1]
            lost = lost.with_fault(kind, kind(breaks[-1], float(log_prior)))
    if not breaks or not keep_all:
        improve(contest, with_glitches(contest, lost, glitches, claim, model), claim)
    if breaks and contest.options.glitches:  # where the filters lost the count, the lattice may still find it
        sizes = ([GlitchIn(gap, size, spin_down=spin_down) for gap in breaks] for size in range(4, SIZES.size))
        improve(
            contest, likeliest(with_glitches(contest, whole, glitches + each, claim, model) for each in sizes), claim
        )


def follow(contest: Contest, entry: Entry) -> None:
    """Weigh the rival that glitches, breaks or bad observations interrupt a count that holds between them.

    A large glitch keeps the TOAs from connecting as a whole. So a beam of Kalman filters follows the count outward from
    a stretch that does connect, and may meet such an event at any gap. The likeliest paths are then weighed in full. It
    starts from the entry's first observations if the entry connects them, and then from other stretches that connect by
    themselves.
    """
    observation, (steps, halves), is_coherent = contest.problem.observation, outline(entry), contest.is_coherent(entry)
    followed = contest.once(("followed", entry.rough, steps, halves), list[Path])
    if observation[-1] < 5 or not contest.is_new("follow", entry.rough, steps, halves, is_coherent):
        return
    base = contest.carry(stripped(entry), *contest.footing(entry), changes=steps).hypothesis

    def follow_from(stretch: Stretch) -> None:
        counted = np.isfinite(stretch.pulses)
        for path in followed:
            shared = counted & path.good
            if shared.sum() > 0.8 * counted.sum() and same_counts(path.pulses[shared], stretch.pulses[shared]):
                return
        start, spin_down = base, entry.rough.problem.timing.reference[at.F1] + stretch.model[at.F1]
        if (curve := expected_braking(entry.rough.problem, spin_down)) and not base.changes(Braking):
            start = contest.carry(base, *contest.footing(entry), changes=(*steps, curve)).hypothesis
        paths = (follower := _Follower(contest, start, stretch)).likely_paths(contest)
        close = [path for path in paths if path.log_evidence > max(paths[0].log_evidence - _CLOSE_PATH, 0)]
        distinct = {(tuple(path.glitches), path.good.tobytes()): path for path in reversed(close)}
        followed.append(paths[0])
        for path in sorted(distinct.values(), key=lambda path: -path.log_evidence)[:_MOST_PATHS]:
            _weigh_path(contest, start, path, follower)

    def is_done() -> bool:
        return len(followed) > _MOST_STRETCHES or (contest.grade() >= Grade.FITS and not contest.options.thorough)

    if is_coherent:
        follow_from(stretch_of(entry, observation <= min(observation[-1] // 2, 30)))
    is_costly = entry.rough.problem.is_binary and (is_coherent or len(contest.cells(entry.rough)) > _MOST_CELLS)
    if not (is_done() or is_costly) and contest.is_new("stretches", entry.rough, steps, halves):
        for stretch in connected_stretches(contest, entry.rough, steps, halves):
            if not is_done():
                follow_from(stretch)
