"""PINT's `get_model`, less what it does again for every par: making and checking one of every component."""

from functools import cache
from io import StringIO
from typing import Any

from pint.models.model_builder import ModelBuilder
from pint.models.timing_model import Component

_INDEXES = ("param_component_map", "repeatable_param", "category_component_map", "component_category_map")


@cache
def _builder(kinds: tuple[type, ...]) -> Any:
    """Made again if a program adds a kind of component."""
    builder = ModelBuilder()
    for index in _INDEXES:  # PINT makes these when first asked, and no par may have changed a component by then
        getattr(builder.all_components, index)
    builder.all_components.alias_to_pint_param("F0")
    return builder


def build_model(text: str) -> Any:
    """Threads must take turns, as they do within `quiet`."""
    builder = _builder(tuple(Component.component_types.values()))
    try:
        model = builder(StringIO(text), allow_tcb=True)
    except BaseException:
        _builder.cache_clear()  # some of its components are half filled in
        raise
    spare = builder.all_components.components
    spare |= {name: type(each)() for name, each in spare.items() if each._parent is not None}
    return model
