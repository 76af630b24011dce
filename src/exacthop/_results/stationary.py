"""The result of `stationary`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from .._backends.certified.arb_search import correct_digits, too_wide
from .._backends.certified.rounding import DIGITS, to_double
from .._compute.dispatch import Arithmetic, as_formula
from .._input.columns import Column, map_distinct, objects, to_doubles, to_numbers
from .._input.enclose import enclose_to
from .._support.precision import bits_for, working
from .._support.text import brief, listing
from .base import Result
from .convert import convert, show


class ByState(Mapping[Hashable, Any]):
    """A read-only mapping from the label of each state to a value."""

    def __init__(self, states: tuple[Hashable, ...], values: NDArray[Any]) -> None:
        self._index = dict(zip(states, range(len(states))))
        self._states, self._values = states, values

    def __getitem__(self, state: Hashable) -> Any:
        return self._values.item(self._index[state])

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)

    def __repr__(self) -> str:
        return "{" + listing(self._states, lambda a: f"{brief(a)}: {show(self[a])}") + "}"


class Stationary(Result):
    """The stationary state. Immutable."""

    __module__ = "exacthop"
    __slots__ = ("_flux", "_probability")

    _probability: ByState
    _flux: NDArray[Any]
    # _origin is (model, arithmetic), and the one field has an entry for each state.

    @property
    def probability(self) -> Mapping[Hashable, Any]:
        """The probability of each state, by its label. It is zero for a transient state."""
        if not hasattr(self, "_probability"):
            self._set(_probability=ByState(self._origin[0].states, self._fields[0]))
        return self._probability

    @property
    def flux(self) -> NDArray[Any]:
        """For each jump as given, its rate times the probability of its source."""
        if not hasattr(self, "_flux"):
            network = self._origin[0]._network
            flux = _fluxes(self._raw[0][network.graph.source], network.rate, self._origin[1])
            self._set(_flux=convert(flux, self._form))
        return self._flux

    def __repr__(self) -> str:
        states, values = self._origin[0]._network.states, self._shown()[0]
        items = listing(range(len(states)), lambda a: f"{brief(states[a])}: {show(values.item(a))}")
        return f"Stationary(probability={{{items}}})"


def zero_of(arithmetic: Arithmetic) -> Any:
    if arithmetic == "formula":
        return as_formula(fmpq(0))
    return 0.0 if arithmetic == "double" else fmpq(0) if arithmetic == "exact" else arb(0)


def _fluxes(probability: NDArray[Any], rate: Column, arithmetic: Arithmetic) -> Any:
    if isinstance(arithmetic, int):
        return objects(_ball_products(probability.tolist(), rate, arithmetic))
    if arithmetic != "double":
        rates = to_numbers(rate)
        return probability * objects(
            rates if arithmetic == "exact" else map_distinct(as_formula, rates)
        )
    doubles, errors = to_doubles(rate)
    with np.errstate(all="ignore"):
        flux = probability * doubles
        good = (flux > 1e-300) & (flux < np.inf)
        if errors is not None:
            good &= errors < 1e-14 * doubles
    rest = np.flatnonzero(~good)
    flux[rest] = list(
        map(to_double, _ball_products(probability[rest].tolist(), rate[rest], DIGITS))
    )
    return flux


def _ball_products(factors: list[Any], rate: Column, digits: int) -> list[arb]:
    bits = bits_for(digits) + 8
    rates = map_distinct(lambda number: enclose_to(number, bits), to_numbers(rate))
    with working(bits + 24):
        products = [a * b for a, b in zip(rates, factors)]
        for product in products:
            if product.rel_accuracy_bits() < bits - 6:
                reached = correct_digits(product, product, digits)
                if reached < digits:
                    raise too_wide(reached, digits)
    return products
