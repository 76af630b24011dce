"""Optional dependencies, which are imported on use."""

import importlib
from types import ModuleType


def optional(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}: run 'pip install {package}', or for all of its extra, "
            f"'pip install \".[{extra}]\"' in a checkout of exacthop"
        ) from error
