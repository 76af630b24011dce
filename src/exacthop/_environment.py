"""Public calls run in the default floating-point environment, whatever the caller has set.

Under another rounding mode, or with subnormal numbers flushed to zero, even reading a float goes
wrong. The caller's environment is put back afterwards.
"""

from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import ParamSpec, TypeVar

from ._ext.environment import call_in_default, is_default

P = ParamSpec("P")
R = TypeVar("R")


def in_default_environment(function: Callable[P, R]) -> Callable[P, R]:
    @wraps(function)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> R:
        if is_default():
            return function(*arguments, **keywords)
        return call_in_default(function, arguments, keywords)

    return guarded


def guard_methods(kind: type) -> None:
    """Apply `in_default_environment` to the public and special methods, and to the properties."""
    for name, member in list(vars(kind).items()):
        if name.startswith("_") and not name.endswith("__"):
            continue
        if isinstance(member, FunctionType):
            setattr(kind, name, in_default_environment(member))
        elif isinstance(member, classmethod):
            setattr(kind, name, classmethod(in_default_environment(member.__func__)))
        elif isinstance(member, property) and member.fget:
            setattr(kind, name, property(in_default_environment(member.fget), doc=member.__doc__))
