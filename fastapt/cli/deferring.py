"""Putting off the parts of SciPy that PINT imports but that a solve seldom calls. They are a quarter of its time."""

import builtins
from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any

_DEFERRED = {"numdifftools", "scipy", "scipy.interpolate", "scipy.optimize", "scipy.special", "scipy.stats"}


class Deferred:
    """Stands for a module, or for a name in one, and imports it when it is first used."""

    def __init__(self, path: str) -> None:
        self._path = path

    def __getattr__(self, name: str) -> Any:
        path = f"{self._path}.{name}"
        return Deferred(path) if path in _DEFERRED else getattr(resolve_name(self._path), name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return resolve_name(self._path)(*arguments, **keywords)

    def __mro_entries__(self, bases: object) -> tuple[()]:
        """PINT derives only its parameters' priors from SciPy, and the program never evaluates those."""
        return ()


def defer_for_pint() -> None:
    """Every other package still gets the real modules. Only a program that owns its process may call this."""
    real = builtins.__import__

    def importing(
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> Any:
        if name not in _DEFERRED or level or not (globals or {}).get("__name__", "").startswith("pint."):
            return real(name, globals, locals, fromlist, level)
        if fromlist:
            return SimpleNamespace(**{each: Deferred(f"{name}.{each}") for each in fromlist})
        return Deferred(name.partition(".")[0])

    builtins.__import__ = importing
