"""Where a formula means something: its parameters, and the rates of the model it came from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from .._errors import ModelError
from .._input.enclose import settle
from .._input.expression import Expr, Number, substitute
from .._input.numbers import about
from .._support.text import brief


class Domain(NamedTuple):
    names: frozenset[str] = frozenset()
    rates: frozenset[Expr] = frozenset()  # each up to a positive factor

    def joined(self, other: Domain) -> Domain:
        if self is other or not other.names:
            return self
        return Domain(self.names | other.names, self.rates | other.rates) if self.names else other

    def substitute(self, values: Mapping[str, Number]) -> Domain:
        """What is left. Refuses values at which the model does not exist."""
        memo: dict[Expr, Number] = {}
        rates = set()
        for rate in self.rates:
            try:
                value = rate if rate.names.isdisjoint(values) else substitute(rate, values, memo)
                if isinstance(value, Expr) and value.names:
                    rates.add(value)
                elif (settle(value) if isinstance(value, Expr) else value) < 0:
                    raise ModelError("it is negative")
            except ModelError as error:
                raise about(f"the model has a rate proportional to {brief(rate)}", error) from None
        brought = (value.names for value in values.values() if isinstance(value, Expr))
        return Domain(self.names.difference(values).union(*brought), frozenset(rates))
