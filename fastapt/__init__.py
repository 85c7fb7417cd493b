"""fastapt: a phase-connected timing solution from a rough par and a tim, or from folded observations.

    result = fastapt.solve("rough.par", "arrivals.tim")
    if result.status == "solved":
        model, toas = result.model, result.toas

The names in `__all__` are the public API. Each loads on first use, since PINT is slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support.errors import InputError
from .support.options.apt import AptOptions
from .support.options.recipe import Recipe
from .support.options.solve import Options
from .version import __version__

if TYPE_CHECKING:
    from .engine import Engine, EngineFit
    from .pipeline import Result, solve
    from .pipeline.orbit_finding import OrbitResult, orbit
    from .pipeline.toa_making import ToaResult, toas
    from .pipeline.update import update
    from .planning import plan
    from .results.loading import load
    from .results.period_finding import PeriodResult, period
    from .results.tabulating import table
    from .simulation.files import simulate
    from .survey.batch import batch
    from .survey.monitoring import update_batch
    from .survey.population import population

__all__ = [
    "AptOptions",
    "Engine",
    "EngineFit",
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
    "Engine": "engine",
    "EngineFit": "engine",
    "OrbitResult": "pipeline.orbit_finding",
    "PeriodResult": "results.period_finding",
    "Result": "pipeline",
    "ToaResult": "pipeline.toa_making",
    "table": "results.tabulating",
    "toas": "pipeline.toa_making",
    "batch": "survey.batch",
    "load": "results.loading",
    "orbit": "pipeline.orbit_finding",
    "period": "results.period_finding",
    "plan": "planning",
    "population": "survey.population",
    "simulate": "simulation.files",
    "solve": "pipeline",
    "update": "pipeline.update",
    "update_batch": "survey.monitoring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastapt' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
