"""Counts found by other means: by the APT method, by an earlier solve, or written in the tim. They only propose."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastapt_kernels.integer.gaussian_system import LEFT_OUT

from ...effects.bad_data import with_bad_points
from ...lattice.hypothesis import Hypothesis
from ...lattice.weighing import Claim, Entry
from ...model.rough import Proposal
from ...support.constants import DAY
from ..moves.noise import noise_models
from ..state import LOG_CONVINCING, Contest, likeliest

_SAME_SPIN = 0.01  # relative: no orbit moves it further


def weigh_counts(contest: Contest, hypothesis: Hypothesis, claim: Claim) -> Entry | None:
    """Weigh given pulse numbers under each noise model, to give them the evidence that they deserve.

    If the hypothesis has no faults, the points that the claim does not keep are taken as bad. Returns the likeliest
    entry that supports the claim, or None if it folds some observation in a way that no model does.
    """
    linearisation = hypothesis.linearisation
    if not hypothesis.faults:
        bad = (np.bincount(linearisation.clusters.label, claim.kept) == 0) & (linearisation.state != LEFT_OUT)
        hypothesis = with_bad_points(hypothesis, bad)
    noises = dict.fromkeys([hypothesis.noise, *noise_models(linearisation)])
    entries = [contest.weigh(hypothesis.with_noise(each), claim, again=True).entry_for(claim) for each in noises]
    return likeliest(filter(None, entries)) if any(entries) else None


def follow(contest: Contest, entry: Entry, run: Callable[[Contest], None]) -> None:
    """Weigh the pulse numbers that came with the TOAs, if no count is convincing yet.

    They may be right and still need noise, faults or glitches that a blind search did not find. So a second contest
    takes them as certain and finds what else they need. Then they are weighed like any count in this one.

    Args:
        run: the loop that applies the moves to a contest, which is `loop.run`.
    """
    rough, problem = entry.rough, entry.rough.problem
    hinted = np.isfinite(problem.hints)
    if not (hinted & ~problem.known).any() or contest.ledger.standing().log_odds > LOG_CONVINCING:
        return
    turns = problem.spin * DAY * np.ptp(problem.mjds[hinted])
    if np.ptp(problem.hints[hinted]) > _SAME_SPIN * turns + 1 or not contest.is_new("hints", rough):
        return
    vouched = replace(rough.proposal.problem, known=hinted)
    guided = Contest(vouched, replace(contest.options, finds_orbits=False, finds_spins=False, thorough=False))
    guided.open(replace(rough, proposal=Proposal(vouched, vouched, spin=rough.proposal.spin)))
    run(guided)
    contest.work += guided.work
    best = guided.ledger.standing().leader
    found = replace(best.rough, proposal=rough.proposal)
    weigh_counts(contest, contest.carry(best.hypothesis, best.claim, best.model, found).hypothesis, best.claim)
