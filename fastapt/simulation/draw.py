"""One pulsar drawn from a recipe."""

from fastapt_kernels.jit import Floats

from ..support.options.recipe import Recipe
from .plain import Pulsar, draw_plain_pulsar
from .troubles import draw_troubled_folds, draw_troubled_pulsar

__all__ = ["Pulsar", "draw_pulsar"]


def draw_pulsar(recipe: Recipe, listed: Floats | None, seed: int, index: int) -> Pulsar:
    """Draw pulsar number `index` of a recipe, with troubles if it asks for them. `listed` is from `listed_times`.

    The same seed and index always give the same pulsar, whatever else is drawn.
    """
    if not recipe.troubles:
        return draw_plain_pulsar(recipe, listed, seed, index)
    return (draw_troubled_folds if recipe.folds else draw_troubled_pulsar)(recipe, listed, seed, index)
