"""The choice, at run time, among the builds of a kernel."""

from __future__ import annotations

import importlib
import os
from functools import cache
from typing import Any

from .._ext.cpu import has_avx2


def kernel(name: str) -> Any:
    """The fastest build that this processor runs. EXACTHOP_SIMD=portable overrides that."""
    return _load(name, os.environ.get("EXACTHOP_SIMD") == "portable")


@cache
def _load(name: str, portable: bool) -> Any:
    if not portable and has_avx2():
        try:
            return importlib.import_module(f"exacthop._ext.{name}_avx2")
        except ModuleNotFoundError:
            pass  # a universal build has only the portable kernels
    return importlib.import_module(f"exacthop._ext.{name}")
