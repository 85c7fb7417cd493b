"""A change taken out again."""

from ...lattice.faults import StepWithNoJump
from ...lattice.smooth import Smooth
from ...lattice.weighing import Entry
from ..state import Contest
from .bad_points import seek
from .glitches import with_best_noise


def take_out(contest: Contest, entry: Entry) -> None:
    """Weigh the entry without each of its smooth changes and missing JUMPs in turn.

    A smooth change or a step may have stood in for a fault that has since been found. That matters most to a rival,
    which inherits the leader's changes and would pay for those that it does not need.
    """
    hypothesis, changes = entry.hypothesis, entry.weighing.lineariser.changes
    for each in changes:
        key = entry.weighing.linearisation.origin, each, hypothesis.faults
        if isinstance(each, Smooth | StepWithNoJump) and contest.is_new("without", *key):
            others = tuple(other for other in changes if other is not each)
            without = contest.carry(hypothesis, *contest.footing(entry), changes=others)
            if contest.may_win(entry):
                with_best_noise(contest, without)
                if isinstance(each, Smooth) and entry.log_evidence >= contest.ledger.log_best:
                    # It may have bent to a few bad observations, and those can make a wrong fold look the best.
                    for folded in contest.linearised(without.weighing.lineariser, entry.model):
                        seek(contest, contest.weigh(hypothesis.at(folded), entry.claim).leader)
