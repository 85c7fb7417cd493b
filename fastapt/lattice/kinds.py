"""The kinds of hypothesis, in the order in which they are tried."""

from collections.abc import Callable
from typing import NamedTuple

from .hypotheses import (
    bad_points,
    glitch_search,
    glitch_signs,
    half_turns,
    noise,
    orbit_drifts,
    rough_model,
    steps,
    wide_prior,
)
from .search import Search


class Kind(NamedTuple):
    name: str  # as someone who waits is told
    propose: Callable[[Search], None]  # weighs its hypotheses, which it draws from the state of the search
    is_called_for: Callable[[Search], bool]
    even_if_clear: bool = False  # whether to ask that when the rough model as stated gives a clear count


def _always(search: Search) -> bool:
    return True


def _nothing_fits(search: Search) -> bool:
    """A count can beat incoherence and still be less likely than random phases, if no model folds the observations."""
    return not search.is_coherent() or search.ledger.log_best < 0


def _nothing_plain_fits(search: Search) -> bool:
    return _nothing_fits(search) and not search.is_plain()


# Cheapest first, after the rough model as stated. Breaks near the ends are weighed last, in vouching.py.
KINDS = (
    Kind("other errors of the orbit", rough_model.propose_other_orbit_errors, _nothing_fits),
    Kind("noise", noise.propose, _always),
    Kind("a wider beam", rough_model.propose_more_widely, _nothing_fits),
    Kind("a drifting orbit", orbit_drifts.propose, orbit_drifts.may_explain_residuals),
    Kind("missing JUMPs", steps.propose, steps.may_explain_residuals),
    Kind("bad observations", bad_points.propose, bad_points.may_explain_residuals),
    Kind("half turns", half_turns.propose, half_turns.may_explain_residuals),
    Kind("a far-off par", wide_prior.propose, _nothing_plain_fits),
    Kind("glitches", glitch_search.propose, glitch_search.may_have_broken),
    Kind("a late glitch", glitch_signs.propose_before_late_misses, glitch_signs.may_explain_late_misses),
    Kind("small glitches", glitch_signs.propose_small, glitch_signs.may_hide_a_small_one, even_if_clear=True),
    Kind("a glitch in the longest gap", glitch_signs.propose_in_the_longest_gap, glitch_signs.may_lie_in_a_long_gap),
    Kind("the rivals' noise", noise.propose_for_rivals, noise.was_tuned_for_the_leader),
    Kind("each observation as bad", bad_points.propose_each_in_turn, bad_points.may_decide_the_count),
)
