"""Options as frozen dataclasses. The command line is derived from them, so nothing here may be slow to import."""

from .apt import AptOptions
from .recipe import Recipe
from .solve import Options, merge_options

__all__ = ["AptOptions", "Options", "Recipe", "merge_options"]
