"""A tree as a SymPy expression, as a Number, and as plain data for pickles."""

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

from flint import fmpq

from .._expressions import (
    ONE,
    ZERO,
    Expr,
    Number,
    SymbolName,
    canonical_name,
    evaluate,
    is_fraction,
    is_plainly_positive,
    is_whole,
    linear_terms,
    names_of,
    operands,
    subexpressions,
)
from .._support import ModelError, Stored, brief, check_limits, listing, optional, warn
from .domain import Domain
from .printing import written_terms
from .ratio import ADVICE, Ratio
from .sizes import Polynomial
from .tree import Node, Tree, evaluate_tree, fold, tree_as_number, variables_in, walk
from .variables import Power, Variables

# Which SymPy symbol stands for each parameter in an export.


def choose_symbols(sympy: ModuleType, tree: Tree, domain: Domain, given: object) -> dict[str, Any]:
    """The caller's own symbols, and otherwise positive ones, or real ones where the sign matters.

    The model's rates are consulted too, so that all its results get the same symbols.
    """
    chosen = _by_name(sympy, given)
    variables = variables_in(tree)
    nodes = subexpressions(*variables, *domain.rates)
    signed = frozenset().union(*map(_names_whose_sign_matters, nodes))
    spelled = [*domain.names, *(node.args[0] for node in nodes if node.op == "name")]
    origins = [name for name in spelled if isinstance(name, SymbolName)]
    signed -= {name for name in origins if name.assumption == "positive"}
    made = {x: "real" if x in signed else "positive" for x in names_of(variables) - chosen.keys()}
    if strangers := sorted({x for x in origins if made.get(x, x.assumption) != x.assumption}):
        names = listing(strangers, str)
        warn(
            f"to_sympy made its own symbols for {names}. SymPy takes them for other symbols than "
            "yours, whose assumptions differ, so diff and subs would miss them; write "
            f"to_sympy(symbols=[{names}])"
        )
    return chosen | {name: sympy.Symbol(str(name), **{kind: True}) for name, kind in made.items()}


def _by_name(sympy: ModuleType, given: Any) -> dict[str, Any]:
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
    if node.op == "pow" and is_whole(exponent):
        return frozenset()
    if base == ZERO:
        return node.names
    doubtful = [
        operands(factor, "pow") or (factor, ONE)
        for factor in operands(base, "mul") or (base,)
        if not is_plainly_positive(factor, signed=True)
    ]
    # With the base positive, a lone factor is too, and the signs of a and b cancel in a/b.
    turns = [x for _, x in doubtful if not is_fraction(x)]
    harmless = all(x in (ONE, -ONE) for x in turns) and (
        node.op == "log" or max(turns.count(ONE), turns.count(-ONE)) < 2
    )
    # A product with a negative coefficient, or a sum of such terms, needs a negative factor.
    is_negated = all(scale < 0 for scale, _ in linear_terms(base))
    if harmless and not is_negated:
        return frozenset()
    return names_of(factor for factor, _ in doubtful)


_CAPITALISED = ("add", "mul", "pow", "abs", "min", "max")  # in SymPy


def _check_objects(what: str, terms: float) -> None:
    """Each term becomes a few Python objects: about 3 kB, made within a millisecond."""
    check_limits(what, ADVICE, memory=3000.0 * terms, seconds=1e-3 * terms)


def to_sympy(tree: Tree, domain: Domain, given: object) -> Any:
    sympy = optional("sympy", "sympy")
    _check_objects("the SymPy expression", sum(x.terms for x in walk(tree) if isinstance(x, Ratio)))
    symbols = choose_symbols(sympy, tree, domain, given)
    memo: dict[Expr, object] = {}

    def rule(op: str, *args: Any) -> object:
        if op == "number":
            return sympy.Rational(int(args[0].p), int(args[0].q))
        if op == "ball":
            ratio = args[0] / args[1]
            good = ratio.p.bit_length() - ratio.q.bit_length()
            return sympy.Float(rule("number", args[0]), precision=max(good - 2, 4))
        if op in ("name", "pi"):
            return symbols[args[0]] if args else sympy.pi
        return getattr(sympy, op.title() if op in _CAPITALISED else op)(*args)

    return evaluate_tree(tree, lambda number: evaluate(number, rule, memo), rule)


def to_number(tree: Tree) -> Number:
    _check_objects("the formula as an input", min(written_terms(tree), 1e99))
    return tree_as_number(tree)


def store(tree: Tree) -> list[Stored]:
    """The parts in order, each naming earlier ones by their place."""
    rows = []
    packed = {}

    def keep(*row: object) -> int:
        rows.append(row)
        return len(rows) - 1

    def pack(polynomial: Polynomial) -> Stored:
        if id(polynomial) not in packed:
            exponents = map(polynomial.monomial, range(len(polynomial)))
            small = max(polynomial.degrees()) < 256
            packed[id(polynomial)] = (
                list(map(bytes, exponents)) if small else [tuple(map(int, x)) for x in exponents],
                list(map(int, polynomial.coeffs())),
            )
        return packed[id(polynomial)]

    def leaf(ratio: Ratio) -> int:
        powers = [tuple(power) for power in ratio.variables.powers]
        factors = [(pack(polynomial), exponent) for polynomial, exponent in ratio.factors]
        return keep(
            "ratio", powers, int(ratio.scale.p), int(ratio.scale.q), ratio.monomial, factors
        )

    fold(tree, leaf, lambda node, parts: keep(node.op, parts, node.exponent))
    return rows


def restore(rows: list[Stored]) -> Tree:
    trees: list[Tree] = []
    unpacked = {}
    for op, *fields in rows:
        if op != "ratio":
            trees.append(Node(op, [trees[i] for i in fields[0]], fields[1]))
            continue
        powers, top, bottom, monomial, stored = fields
        variables = Variables(tuple(map(Power._make, powers)))
        for packed, _ in stored:
            if id(packed) not in unpacked:
                terms = dict(zip(map(tuple, packed[0]), packed[1]))
                unpacked[id(packed)] = variables.context.from_dict(terms)
        factors = [(unpacked[id(packed)], exponent) for packed, exponent in stored]
        trees.append(Ratio(variables, fmpq(top, bottom), monomial, factors))
    return trees[-1]
