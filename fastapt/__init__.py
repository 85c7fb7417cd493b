"""fastapt: a phase-connected timing solution from a rough par and a tim, or from folded observations.

    result = fastapt.solve("rough.par", "arrivals.tim")
    if result.status == "solved":
        model, toas = result.model, result.toas

The names in `__all__` are the public API. Each loads on first use, since PINT is slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.errors import InputError
from .core.options.apt import AptOptions
from .core.options.recipe import Recipe
from .core.options.solve import Options
from .version import __version__

if TYPE_CHECKING:
    from .planning import plan
    from .simulation.files import simulate
    from .solving import Result, solve
    from .solving.loading import load
    from .solving.orbit_finding import OrbitResult, orbit
    from .solving.period_finding import PeriodResult, period
    from .solving.tabulating import table
    from .solving.toa_making import ToaResult, toas
    from .solving.update import update
    from .survey.batch import batch
    from .survey.monitoring import update_batch
    from .survey.population import population

__all__ = [
    "AptOptions",
    "InputError",
    "Options",
    "OrbitResult",
    "PeriodResult",
    "Recipe",
    "Result",
    "ToaResult",
    "__version__",
    "batch",
    "load",
    "orbit",
    "period",
    "plan",
    "population",
    "simulate",
    "solve",
    "table",
    "toas",
    "update",
    "update_batch",
]

_HOMES = {
    "OrbitResult": "solving.orbit_finding",
    "PeriodResult": "solving.period_finding",
    "Result": "solving",
    "ToaResult": "solving.toa_making",
    "table": "solving.tabulating",
    "toas": "solving.toa_making",
    "batch": "survey.batch",
    "load": "solving.loading",
    "orbit": "solving.orbit_finding",
    "period": "solving.period_finding",
    "plan": "planning",
    "population": "survey.population",
    "simulate": "simulation.files",
    "solve": "solving",
    "update": "solving.update",
    "update_batch": "survey.monitoring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastapt' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
