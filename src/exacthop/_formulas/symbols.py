"""Which SymPy symbol stands for each parameter in an export."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from flint import fmpq

from .._errors import ModelError, warn
from .._expressions.expression import ONE, ZERO, Expr, Number, free_names
from .._expressions.names import SymbolName, canonical_name
from .._expressions.node import is_plainly_positive, operands, subexpressions
from .._support.text import brief, listing
from .domain import Domain
from .tree import Tree, powers_in


def choose_symbols(sympy: Any, tree: Tree, domain: Domain, given: Any) -> dict[str, Any]:
    """The caller's own symbols, and otherwise positive ones, or real ones where the sign matters.

    The model's rates are consulted too, so that all its results get the same symbols.
    """
    chosen = _by_name(sympy, given)
    variables = [power.number() for power in powers_in(tree)]
    nodes = subexpressions(*variables, *domain.rates)
    signed = frozenset().union(*map(_names_whose_sign_matters, nodes))
    spelled = [*domain.names, *(node.args[0] for node in nodes if node.op == "name")]
    origins = [name for name in spelled if isinstance(name, SymbolName)]
    signed -= {name for name in origins if name.assumption == "positive"}
    made = {
        name: "real" if name in signed else "positive"
        for variable in variables
        for name in free_names(variable)
        if name not in chosen
    }
    if strangers := sorted({x for x in origins if made.get(x, x.assumption) != x.assumption}):
        names = listing(strangers, str)
        warn(
            f"to_sympy made its own symbols for {names}. SymPy takes them for other symbols than "
            "yours, whose assumptions differ, so diff and subs would miss them; write "
            f"to_sympy(symbols=[{names}])"
        )
    return chosen | {name: sympy.Symbol(str(name), **{kind: True}) for name, kind in made.items()}


def _by_name(sympy: Any, given: Any) -> dict[str, Any]:
    """From one symbol, several, or a mapping of names to symbols."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str | sympy.Expr)
        pairs = [(symbol, symbol) for symbol in (given if several else [given])]
    chosen: dict[str, Any] = {}
    for key, symbol in pairs:
        if not isinstance(symbol, sympy.Symbol | sympy.Indexed):
            raise ModelError(f"symbols must be SymPy symbols, and {brief(symbol)} is not one")
        name = canonical_name(str(getattr(key, "name", key)))
        if chosen.setdefault(name, symbol) != symbol:
            raise ModelError(f"symbols has two different symbols named {brief(name)}")
    return chosen


def _names_whose_sign_matters(node: Expr) -> frozenset[str]:
    """The parameters for which SymPy, told that they are positive, could change this node's
    value at negative values: it takes sqrt(f**2) for f, and sqrt(a*b) for sqrt(a)*sqrt(b)."""
    if node.op in ("abs", "min", "max"):
        return node.names
    if node.op not in ("pow", "log"):
        return frozenset()
    base, exponent = node.args[0], node.args[-1]
    if node.op == "pow" and isinstance(exponent, fmpq) and exponent.q == 1:
        return frozenset()
    if base == ZERO:
        return node.names
    doubtful = [
        operands(factor, "pow") or (factor, ONE)
        for factor in operands(base, "mul") or (base,)
        if not is_plainly_positive(factor, signed=True)
    ]
    # With the base positive, a lone factor is too, and the signs of a and b cancel in a/b.
    turns = [x for _, x in doubtful if not _is_root(x)]
    harmless = all(x in (ONE, -ONE) for x in turns) and (
        node.op == "log" or max(turns.count(ONE), turns.count(-ONE)) < 2
    )
    if harmless and not _is_negated(base):
        return frozenset()
    return frozenset().union(*(free_names(factor) for factor, _ in doubtful))


def _is_root(exponent: Number) -> bool:
    return isinstance(exponent, fmpq) and exponent.q != 1


def _is_negated(number: Number) -> bool:
    """Whether it is a product with a negative coefficient, or a sum of such terms."""
    firsts = ((operands(x, "mul") or [x])[0] for x in operands(number, "add") or [number])
    return all(isinstance(first, fmpq) and first < 0 for first in firsts)
