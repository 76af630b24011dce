"""Formulas tied to the whole model that they came from, of which a backend may see only a part."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import count
from typing import Any

from .._expressions import Expr, Number, linear_terms, operands, to_numbers
from .._expressions import expression as ex
from .._network import Network
from .._support import ExactHopError, each, objects
from .abbreviation import Named, fresh_names
from .domain import Domain
from .formula import Formula

Formulas = list[Any]  # the fields of a result: each is a Formula, or an array of them

# With a name for each rate, a larger model is slow to solve and its formulas are too long to read.
_MOST_JUMPS, _MOST_NAMES = 24, 16


def of_model(
    fields: Formulas,
    network: Network,
    *,
    long_run: bool,
    solve: Callable[[Network], Formulas] | None,
) -> Formulas:
    """The same formulas, whose `subs` takes all the parameters of the network.

    Those of the `long_run` depend on which classes are closed, so `subs` watches every jump, also
    those of transient states. `solve` gives these fields for other rates, and `name_rates` may
    call it later.
    """
    whole = Domain.of(network) if long_run else Domain(frozenset(network.parameters()))
    joined = cache(whole.joined)
    solved = cache(partial(_solve_in_names, network, solve))

    def named(field: int, index: int) -> Named | None:
        if (found := solved()) is None:
            return None
        value, rates = found[0][field], found[1]
        return (value if isinstance(value, Formula) else value.item(index))._tree, rates

    def tie(field: int, indices: count[int], formula: Formula | float) -> Formula | float:
        index = next(indices)
        if isinstance(formula, float):  # NaN, for an entry that has no value
            return formula
        return Formula._make(formula._tree, joined(formula._domain), partial(named, field, index))

    return [each(partial(tie, place, count()), field) for place, field in enumerate(fields)]


def _solve_in_names(
    network: Network, solve: Callable[[Network], Formulas] | None
) -> tuple[Formulas, dict[str, Expr]] | None:
    """The fields with a new parameter for each rate that is more than a multiple of one name."""
    if solve is None or len(network.rate) > _MOST_JUMPS:
        return None
    numbers = to_numbers(network.rate)
    rates = []
    for rate in dict.fromkeys(numbers):
        (_, shape), *others = linear_terms(rate)
        if isinstance(rate, Expr) and rate.names and (others or not operands(shape, "name")):
            rates.append(rate)
    if not 0 < len(rates) <= _MOST_NAMES:
        return None
    names = fresh_names(len(rates), network.parameters())
    new: dict[Number, Number] = dict(zip(rates, map(ex.name, names)))
    try:
        fields = solve(replace(network, rate=objects([new.get(x, x) for x in numbers])))
    except ExactHopError:  # such as closed classes whose V agree only at the true rates
        return None
    return fields, dict(zip(names, rates))
