"""A par and a tim as people have them, turned into clean input for PINT, with a note of every repair."""

from .pair import Pair, read_pair
from .text import Source
from .toa import Toa, tim_text

__all__ = ["Pair", "Source", "Toa", "read_pair", "tim_text"]
