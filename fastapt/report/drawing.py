"""The plots of a result, for callers that import Matplotlib only when they draw, since it is slow."""

from ..support.record import Record


def draw_residuals(record: Record) -> bytes:
    """The PNG of a result's residuals before and after the fit."""
    from .residual_plot import residual_plot

    return residual_plot(record)


def draw_stack(record: Record) -> bytes:
    """The PNG of the summed profile and the stacked folds, for a result that was made from folds."""
    from .stack_plot import stack_plot

    return stack_plot(record["name"], record["folds"])
