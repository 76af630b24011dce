from collections.abc import Callable, Mapping
from typing import TypeVar

_T = TypeVar("_T")

def is_default() -> bool: ...
def call_in_default(
    function: Callable[..., _T], arguments: tuple[object, ...], keywords: Mapping[str, object]
) -> _T: ...
