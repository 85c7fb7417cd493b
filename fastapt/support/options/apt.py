"""The options of the paper's method, named as in its appendix."""

from dataclasses import dataclass
from typing import Any

from .declare import Declared, above, at_least, items, number, option, positive, switch, true_or_false, whole


def _starting_points(value: Any) -> tuple[int, int] | tuple[float, float]:
    """Two integers name groups and two floats are MJDs, so the types carry the meaning."""
    ends = items(value)
    if len(ends) != 2:
        raise ValueError("give two group numbers (0,1) or two MJDs (56000.0,56001.5)")
    if all(str(end).isdigit() and int(end) < 30000 for end in ends):
        return int(ends[0]), int(ends[1])
    return number(ends[0]), number(ends[1])


@dataclass(frozen=True, kw_only=True)
class AptOptions(Declared):
    """Options of `method="apt"`."""

    starting_points: tuple[int, int] | tuple[float, float] | None = option(
        None, _starting_points, "start from two groups (0,1) or an MJD range (56000.0,56001.5)", "A,B"
    )
    maskfile: str | None = option(None, str, "start from the TOAs that this mask marks, or resume a saved step", "CSV")
    max_starts: int = option(5, whole(1), "how many starting points to try")
    n_pred: int | None = option(None, whole(0, 10**7), "predictive models an iteration (2000; 12 as published)")
    ledge_multiplier: float = option(1.0, at_least(0), "plot predictive models this many fit spans to the left")
    redge_multiplier: float = option(3.0, at_least(0), "plot predictive models this many fit spans to the right")
    raj_lim: float | None = option(None, at_least(0), "least span before RAJ is fitted (1.5)", "DAYS", "RAJ_lim")
    decj_lim: float | None = option(None, at_least(0), "least span before DECJ is fitted (2.0)", "DAYS", "DECJ_lim")
    f1_lim: float | None = option(None, at_least(0), "least span before F1 is fitted (from F0)", "DAYS", "F1_lim")
    ftest_lim: float = option(0.0005, above(0, 1), "F-test probability that adds a parameter", "P", "Ftest_lim")
    check_bad_points: bool = option(True, true_or_false, "leave out a group that is clearly out of line")
    plot_bad_points: bool = option(False, true_or_false, "save a plot of each bad-point check")
    check_bp_min_diff: float = option(0.15, at_least(0), "phase step that calls for wraps and that check", "TURNS")
    check_bp_max_resid: float = option(0.001, at_least(0), "sum of squares under which the group is bad", "TURNS2")
    check_bp_n_groups: int = option(3, whole(1), "groups beyond the doubted one that the check fits")
    try_poly_extrap: bool = option(True, true_or_false, "add many groups at once when a cubic follows them")
    plot_poly_extrap: bool = option(False, true_or_false, "save a plot of each extrapolation")
    pe_min_span: float = option(30.0, at_least(0), "least span before extrapolating", "DAYS")
    pe_max_resid: float = option(0.02, at_least(0), "sum of squares under which a cubic follows the data", "TURNS2")
    span1_c: float = option(1.3, at_least(1), "first extrapolation span, in fit spans")
    span2_c: float = option(1.8, at_least(1), "second extrapolation span")
    span3_c: float = option(2.4, at_least(1), "third extrapolation span")
    max_wrap: int | None = option(None, whole(0, 10000), "wraps tried in each direction (1; 8 when backtracking)")
    chisq_cutoff: float = option(10.0, positive, "reduced chi-square under which an attempt succeeds")
    plot_final: bool = option(True, true_or_false, "plot the final residuals")
    as_published: bool = option(False, switch, "turn off every improvement on the paper")
    rank_observations: bool | None = option(None, true_or_false, "rank starts by density of observations, not TOAs")
    vertex_wraps: bool | None = option(None, true_or_false, "centre the wraps on the chi-square parabola's vertex")
    retry: bool | None = option(None, true_or_false, "retry from the first observation and with other least spans")
    backtrack: bool | None = option(
        None, true_or_false, "after a failure, go back to the wraps that were nearly as good"
    )
    save_steps: bool = option(False, switch, "write each iteration's par, tim, mask and plot to steps/")
    seed: int = option(0, whole(0), "seed of the predictive models")

    def improved(self, choice: bool | None) -> bool:
        """Whether an improvement is on: as the user chose, or else unless `as_published`."""
        return not self.as_published if choice is None else choice

    @property
    def predictive_models(self) -> int:
        return (12 if self.as_published else 2000) if self.n_pred is None else self.n_pred
