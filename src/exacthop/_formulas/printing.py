"""A tree as text, in any notation."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cache, reduce

from flint import fmpq

from .._expressions import expression as ex
from .._expressions.expression import ONE, E, Number
from .._expressions.node import operands
from .._expressions.notation import PLAIN, SUM, Notation, Term, Text, lone
from .._support.limits import check_limits
from .._support.text import brief, listing
from .ratio import ADVICE, Ratio
from .sizes import Polynomial
from .tree import Node, Tree, fold
from .variables import terms_of

_BYTES_A_TERM = 400.0
_SHOWN_TERMS, _SHOWN_LENGTH = 40, 500  # in a repr
_MOST_DISTRIBUTED = 8  # a higher power of a product is written round the whole of it


def written_terms(tree: Tree) -> int:
    """How many terms there are in the tree written out, where shared parts repeat."""
    return fold([tree], lambda ratio: int(ratio.terms), lambda _, parts: sum(parts))[0]


def summary(tree: Tree, parameters: Sequence[str]) -> str:
    """The text if it is short, and otherwise its size."""
    count = written_terms(tree)
    if count <= _SHOWN_TERMS and len(whole := text(tree, PLAIN)) <= _SHOWN_LENGTH:
        return whole
    names = listing(parameters, lambda name: name[:20], 4) or "no parameter"
    shown = f"{count:,}" if count < 10**12 else brief(count)
    return f"<Formula: {shown} term{'s' * (count > 1)} in {names}>"


def text(tree: Tree, notation: Notation) -> str:
    memory = _BYTES_A_TERM * min(written_terms(tree), 1e99)
    check_limits("the text of the formula", ADVICE, memory=memory)

    def join(node: Node, parts: list[Term]) -> Term:
        if node.op != "pow":
            return lone(notation.sum(parts)) if node.op == "add" else notation.times(parts)
        if abs(node.exponent) > _MOST_DISTRIBUTED:
            return Term(ONE, ((notation.term(parts[0]), node.exponent),))
        scale, factors = parts[0]
        return Term(scale**node.exponent, tuple((x, k * node.exponent) for x, k in factors))

    return notation.term(fold([tree], lambda ratio: _ratio(ratio, notation), join)[0]).text


def _ratio(ratio: Ratio, notation: Notation) -> Term:
    powers = ratio.variables.powers
    exponentials = {index for index in ratio.used if powers[index].base == E}

    @cache
    def variable(index: int, exponent: int) -> tuple[Text, int]:
        return notation.of(powers[index].number(abs(exponent))), 1 if exponent > 0 else -1

    @cache
    def exponential(*exponents: tuple[int, int]) -> tuple[Text, int]:
        terms = [(powers[i].unit * k, powers[i].factor) for i, k in exponents]
        return notation.exponential(_factored_sum(terms)), 1

    def monomial(exponents: Iterable[tuple[int, int]]) -> list[tuple[Text, int]]:
        """With all its exponentials merged into one."""
        merged = [item for item in exponents if item[0] in exponentials]
        plain = [variable(*item) for item in exponents if item[0] not in exponentials]
        return [*plain, exponential(*merged)] if merged else plain

    def written(polynomial: Polynomial) -> Text:
        names = polynomial.context().names()
        if notation is PLAIN and all(
            re.fullmatch(r"\w+", names[i]) and variable(i, 1)[0].text == names[i]
            for i in ratio.used
        ):
            return Text(str(polynomial).replace("^", "**"), SUM)  # FLINT's printer is far quicker
        return notation.sum(
            Term(fmpq(coefficient), tuple(monomial(exponents)))
            for coefficient, exponents in terms_of(polynomial)
        )

    scale, factors = ratio.scale, monomial(sorted(ratio.monomial.items()))
    for polynomial, exponent in sorted(ratio.factors, key=lambda factor: len(factor[0])):
        if scale < 0 and exponent == 1 and polynomial.coefficient(len(polynomial) - 1) < 0:
            scale, polynomial = -scale, -polynomial
        factors.append((written(polynomial), exponent))
    return Term(scale, tuple(factors))


def _factored_sum(terms: list[tuple[fmpq, Number]]) -> Number:
    """The sum of unit * factor, with what all the terms share in front: F*d*(1 - theta)/kT."""
    if len(terms) == 1:
        return ex.multiply(terms[0])
    factors = [operands(factor, "mul") or (factor,) for _, factor in terms]
    shared = [x for x in factors[0] if all(x in others for others in factors)]
    if not shared:
        return ex.add(map(ex.multiply, terms))
    scale = reduce(fmpq.gcd, (unit for unit, _ in terms))
    scale = (-scale if all(unit < 0 for unit, _ in terms) else scale) if scale.q < 100 else ONE
    rests = (
        ex.multiply([unit / scale, *(x for x in own if x not in shared)])
        for (unit, _), own in zip(terms, factors)
    )
    return ex.multiply([scale, *shared, ex.add(rests)])
