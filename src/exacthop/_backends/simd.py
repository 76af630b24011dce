"""The choice, at run time, among the builds of a kernel."""

import importlib
import os
from functools import cache
from typing import Any

from .._ext.cpu import has_avx2, has_avx512


def supported_levels() -> list[str]:
    """The instruction sets that this processor runs, the widest first."""
    return ["avx512"] * has_avx512() + ["avx2"] * has_avx2() + ["portable"]


def kernel(name: str) -> Any:
    """The widest build of a compiled module that this processor runs.

    The environment variable EXACTHOP_SIMD, set to "portable" or "avx2", caps the choice.
    """
    return _load(name, os.environ.get("EXACTHOP_SIMD"))


@cache
def _load(name: str, cap: str | None) -> object:
    levels = supported_levels()
    for level in levels[levels.index(cap) if cap in levels else 0 : -1]:
        try:
            return importlib.import_module(f"exacthop._ext.{name}_{level}")
        except ModuleNotFoundError:
            pass  # not every kernel is built for every level, and a universal build has none
    return importlib.import_module(f"exacthop._ext.{name}")
