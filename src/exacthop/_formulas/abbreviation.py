"""A formula in terms of its model's rates, each named once.

This is a change of variables. A rate r = u*g, where the variable u is not in g, gives u = r/g,
which is put into the formula and into the other rates. The value never changes, so the choice
of u decides only how short the result is. Where the rates have no such variable, a small model is
solved again with a name for each rate (see provenance.py).
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import count

from .._expressions import ONE, Expr
from .._expressions import expression as ex
from .._expressions.notation import PLAIN
from .domain import Domain
from .printing import Latex, text, written_terms
from .ratio import SMALL, NotSmall, Ratio, lowest_terms, product
from .reading import Reader
from .relations import from_number, names_in
from .tree import Tree, flatten
from .values import compose
from .variables import Power, Variables

Named = tuple[Tree, dict[str, Expr]]  # a formula in new names, and the rate that each stands for
Resolve = Callable[[], Named | None]

_MOST_RATES = 40
# LaTeX is given up to these sizes. From _LONG characters on, the rates are named if that cuts the
# plain text to _NAMED_SHARE of its length, with their definitions counted.
_MOST_TERMS, _MOST_CHARACTERS = 400, 30_000
_LONG, _NAMED_SHARE = 500, 0.6


def readable_latex(tree: Tree, domain: Domain, resolve: Resolve | None) -> str | None:
    """With the rates named on a second line if that is far shorter. None if it is too long."""
    whole = text(tree, Latex(domain.names)) if written_terms(tree) <= _MOST_TERMS else None
    if whole is not None and len(whole) <= _LONG:
        return whole
    found = shortest_named(tree, domain, resolve) if written_terms(tree) <= SMALL else None
    if found is not None and written_terms(found[0]) <= _MOST_TERMS:
        short, rates = found
        latex = Latex({*domain.names, *rates})
        legend = r",\quad ".join(
            f"{latex.name(name).text} = {text(from_number(rate), latex)}"
            for name, rate in rates.items()
        )
        rows = rf"\displaystyle {text(short, latex)} \\[1ex] \text{{where }} {legend}"
        length = _length(short) + sum(len(repr(rate)) for rate in rates.values())
        if whole is None or length < _NAMED_SHARE * _length(tree):
            whole = rf"\begin{{array}}{{l}} {rows} \end{{array}}"
    return whole if whole is not None and len(whole) < _MOST_CHARACTERS else None


def shortest_named(tree: Tree, domain: Domain, resolve: Resolve | None) -> Named | None:
    """None if no names make the formula shorter."""
    found = (_by_change_of_variables(tree, domain), resolve() if resolve else None)
    short, rates = min(filter(None, found), key=lambda x: _length(x[0]), default=(tree, {}))
    used = names_in(short)
    rates = {name: rate for name, rate in rates.items() if name in used}
    return (short, rates) if rates and _length(short) < _length(tree) else None


def _by_change_of_variables(tree: Tree, domain: Domain) -> Named | None:
    """None if the formula is large."""
    rates = [rate for rate in domain.ordered_rates() if rate.op != "name"]
    if not (isinstance(tree, Ratio) and 0 < len(rates) <= _MOST_RATES):
        return None
    try:
        flat = flatten([tree, *map(Reader().read, rates)], small=True)
    except NotSmall:
        return None
    names = fresh_names(len(rates), domain.names)
    old = flat[0].variables.powers
    variables = Variables((*(Power(ex.name(name), ONE, ONE) for name in names), *old))
    lifted = [lowest_terms(ratio).lift(variables) for ratio in flat]
    # A step that lengthens the formula may pay off later, or may not, so both ways are tried.
    formula = min((_rename(*lifted, only_shorter=x) for x in (False, True)), key=_length)
    return formula, dict(zip(names, rates))


def _length(tree: Tree) -> int:
    """In characters. It is estimated for a formula that is far too long to read."""
    terms = written_terms(tree)
    return len(text(tree, PLAIN)) if terms <= 10 * SMALL else 100 * terms


def _rename(formula: Ratio, *rates: Ratio, only_shorter: bool) -> Ratio:
    """Bring in each rate's name in turn. The names are the first variables of the ring."""
    variables, pending = formula.variables, list(rates)
    for place in range(len(rates)):
        rate = pending.pop(0)
        index = _variable_to_replace(rate, pending, len(rates))
        if index is None:
            continue
        images = [Ratio(variables, ONE, {i: 1}) for i in range(len(variables.powers))]
        quotient = (images[place] / rate) ** rate.monomial[index]
        images[index] *= quotient
        renamed = _replaced(formula, index, images)
        if renamed.terms <= SMALL and not (only_shorter and _length(renamed) > _length(formula)):
            formula, pending = renamed, [_replaced(other, index, images) for other in pending]
    return formula


def fresh_names(length: int, taken: Collection[str]) -> list[str]:
    """k1, k2, ..., or the like with another letter where a parameter is named like those."""
    stems = (stem + "_" * repeats for repeats in count() for stem in ("k", "r", "w", "q"))
    stem = next(x for x in stems if not any(name.rstrip("0123456789") == x for name in taken))
    return [f"{stem}{i + 1}" for i in range(length)]


def _variable_to_replace(rate: Ratio, others: Sequence[Ratio], first: int) -> int | None:
    """A factor of the rate, from the index `first` on, that as few others as possible share."""
    shared = Counter(index for other in others for index in other.used)
    candidates = [
        index
        for index, exponent in rate.monomial.items()
        if index >= first
        and abs(exponent) == 1
        and not rate.variables.powers[index].is_root()
        and all(polynomial.degrees()[index] <= 0 for polynomial, _ in rate.factors)
    ]
    return min(candidates, key=lambda index: (shared[index], index), default=None)


def _replaced(ratio: Ratio, index: int, images: list[Ratio]) -> Ratio:
    if index not in ratio.used:
        return ratio
    parts = [Ratio(ratio.variables, ratio.scale)]
    parts += [images[i] ** exponent for i, exponent in ratio.monomial.items()]
    parts += [compose(p, ratio.variables, images) ** exponent for p, exponent in ratio.factors]
    return lowest_terms(product(parts))
