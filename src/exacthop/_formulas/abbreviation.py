"""A formula in terms of its model's rates, each named once.

This is a change of variables. A rate r = u*g, where the variable u is not in g, gives u = r/g,
which is put into the formula and into the other rates. The value never changes, so the choice
of u decides only how short the result is.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import count

from .._input import expression as ex
from .._input.expression import ONE, Expr
from .._input.notation import PLAIN
from .domain import Domain
from .latex import Latex
from .printing import text, written_terms
from .ratio import SMALL, NotSmall, Ratio, lowest_terms, product
from .reading import Reader
from .relations import from_number
from .tree import Tree, flatten
from .values import compose
from .variables import Power, Variables

_MOST_RATES = 40
# LaTeX is given up to these sizes. From _LONG characters on, the rates are named if that cuts it
# to _NAMED_SHARE of its length, with their definitions counted.
_MOST_TERMS, _MOST_CHARACTERS = 300, 30_000
_LONG, _NAMED_SHARE = 500, 0.6


def readable_latex(tree: Tree, domain: Domain) -> str | None:
    """With the rates named on a second line if that is far shorter. None if it is too long."""
    if written_terms(tree) > _MOST_TERMS:
        return None
    whole = text(tree, Latex(domain.names))
    if len(whole) > _LONG and (found := in_rates(tree, domain)):
        short, rates = found
        latex = Latex({*domain.names, *rates})
        legend = r",\quad ".join(
            f"{latex.name(name).text} = {text(from_number(rate), latex)}"
            for name, rate in rates.items()
        )
        rows = rf"\displaystyle {text(short, latex)} \\[1ex] \text{{where }} {legend}"
        if len(rows) < _NAMED_SHARE * len(whole):
            whole = rf"\begin{{array}}{{l}} {rows} \end{{array}}"
    return whole if len(whole) < _MOST_CHARACTERS else None


def in_rates(tree: Tree, domain: Domain) -> tuple[Ratio, dict[str, Expr]] | None:
    """The formula in new names, and the rate that each stands for.

    None if the formula is large, or gets no shorter.
    """
    rates = [rate for rate in domain.ordered_rates() if rate.op != "name"]
    if not (isinstance(tree, Ratio) and 0 < len(rates) <= _MOST_RATES):
        return None
    try:
        flat = flatten([tree, *map(Reader().read, rates)], small=True)
    except NotSmall:
        return None
    names = _fresh_names(len(rates), domain.names)
    old = flat[0].variables.powers
    variables = Variables((*(Power(ex.name(name), ONE, ONE) for name in names), *old))
    lifted = [lowest_terms(ratio).lift(variables) for ratio in flat]
    # A step that lengthens the formula may pay off later, or may not, so both ways are tried.
    formula = min((_rename(*lifted, only_shorter=x) for x in (False, True)), key=_length)
    used = {names[i]: rates[i] for i in formula.used if i < len(names)}
    return (formula, used) if used and _length(formula) < _length(tree) else None


def _length(ratio: Ratio) -> int:
    return len(text(ratio, PLAIN))


def _rename(formula: Ratio, *rates: Ratio, only_shorter: bool) -> Ratio:
    """Bring in each rate's name in turn. The names are the first variables of the ring."""
    variables, pending = formula.variables, list(rates)
    for place in range(len(rates)):
        rate = pending.pop(0)
        index = _variable_to_replace(rate, pending, len(rates))
        if index is None:
            continue
        images = [Ratio(variables, ONE, {i: 1}) for i in range(len(variables.powers))]
        quotient = product([images[place], rate**-1]) ** rate.monomial[index]
        images[index] = product([images[index], quotient])
        renamed = _replaced(formula, index, images)
        if renamed.terms <= SMALL and not (only_shorter and _length(renamed) > _length(formula)):
            formula, pending = renamed, [_replaced(other, index, images) for other in pending]
    return formula


def _fresh_names(length: int, taken: Collection[str]) -> list[str]:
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
