"""The options as keywords, spelled out so that editors and notebooks can complete and check them."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import fields
from os import PathLike
from typing import Any, Literal, TypedDict, TypeVar

from .apt import AptOptions
from .solve import Options

Function = TypeVar("Function", bound=Callable[..., Any])


class OptionKeywords(TypedDict, total=False):
    """The types of the options as keywords, for tools that read the source. `Options` and `AptOptions` declare each."""

    method: Literal["lattice", "apt"]
    position_error: float | None
    f0_error: float | None
    f1_range: tuple[float, float] | None
    f1_sign: Literal["any", "negative", "positive"]
    trust_par_errors: bool
    period_range: tuple[float, float]
    pb_range: tuple[float, float] | None
    odds: float
    time_limit: float
    jumps: Literal["auto", "keep", "drop"]
    keep_all: bool
    no_glitches: bool
    no_orbit_search: bool
    trust_pn: bool
    choose: int | None
    fit: Sequence[str]
    freeze: Sequence[str]
    clock_dir: str | PathLike[str] | None
    ephem: str | PathLike[str] | None
    thorough: bool
    template: str | PathLike[str] | float | None
    parts: int | None
    bands: int | None
    as_folded: bool
    apt: AptOptions
    # Of the paper's method:
    starting_points: tuple[int, int] | tuple[float, float] | None
    maskfile: str | PathLike[str] | None
    max_starts: int
    n_pred: int | None
    ledge_multiplier: float
    redge_multiplier: float
    raj_lim: float | None
    decj_lim: float | None
    f1_lim: float | None
    ftest_lim: float
    check_bad_points: bool
    plot_bad_points: bool
    check_bp_min_diff: float
    check_bp_max_resid: float
    check_bp_n_groups: int
    try_poly_extrap: bool
    plot_poly_extrap: bool
    pe_min_span: float
    pe_max_resid: float
    span1_c: float
    span2_c: float
    span3_c: float
    max_wrap: int | None
    chisq_cutoff: float
    plot_final: bool
    as_published: bool
    rank_observations: bool | None
    vertex_wraps: bool | None
    retry: bool | None
    backtrack: bool | None
    save_steps: bool
    seed: int


def lists_options(function: Function) -> Function:
    """Decorate a function that ends in `**keywords`, so that its signature names each option with its default.

    This is for tools that ask the running function, as IPython and `help` do.
    """
    signature = inspect.signature(function)
    *named, others = signature.parameters.values()
    defaults = {spec.name: spec.default for kind in (Options, AptOptions) for spec in fields(kind)}
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults[name], annotation=kind)
        for name, kind in OptionKeywords.__annotations__.items()
        if name != "apt"
    ]
    function.__signature__ = signature.replace(parameters=[*named, *options, others])  # type: ignore[attr-defined]
    return function
