from collections.abc import Sequence
from typing import Literal, overload

from .._backends.floating.programs import SeriesTables
from .._support.arrays import Doubles
from .straightline import Code

class Tables:
    terms: int
    def __init__(self, source: SeriesTables) -> None: ...

class Program:
    def __init__(self, code: Code) -> None: ...
    def constants(self, leaves: Doubles, tables: Tables) -> Doubles: ...
    @overload
    def run(
        self, values: Sequence[Doubles], constants: Doubles, tables: Tables, doubles: Literal[False]
    ) -> Doubles: ...
    @overload
    def run(
        self, values: Sequence[Doubles], constants: Doubles, tables: Tables, doubles: Literal[True]
    ) -> tuple[Doubles, Doubles]: ...
