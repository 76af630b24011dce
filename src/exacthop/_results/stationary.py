"""The path by which pickles of format 1 name ByState."""

from .by_state import ByState as ByState
