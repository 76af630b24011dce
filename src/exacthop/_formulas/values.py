"""The value of a tree at a point: as a rational, as a ball, or as a tree in what is left."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_mpoly_ctx

from .._expressions import (
    ONE,
    ZERO,
    Assignment,
    Expr,
    Number,
    Substitution,
    check_real,
    evaluate,
    operands,
    unlimited_rule,
)
from .._expressions import expression as ex
from .._support import LimitError, remedy
from .ratio import ADVICE, SMALL, Ratio, constant, product
from .reading import Reader
from .sizes import Polynomial, Size, multiply, pieces, power, relabel
from .tree import Node, Tree, evaluate_tree, flatten, mul, rebuilt, tree_as_number, variables_in
from .variables import Variables

_MOST_BITS = 200_000_000  # of the value of a polynomial


def _check_length(bits: int) -> None:
    if bits > _MOST_BITS:
        raise LimitError(
            f"the value could have 10^{math.log10(bits * 3 // 10):.0f} digits, and the limit is "
            f"{_MOST_BITS * 3 // 10:,}; use "
            + remedy("subs", "model.subs(...)")
            + " with a number of digits"
        )


def _at_rationals(polynomial: Polynomial, point: list[fmpq]) -> fmpq:
    degrees = polynomial.degrees()
    bits = sum(int(k) * (x.height_bits() - 1) for k, x in zip(degrees, point))
    _check_length(bits)
    if all(x.q == 1 for x in point):
        whole = [x.p for x in point]
        return fmpq(sum(piece(*whole) for piece in pieces(polynomial, 500 + bits / 4)))
    context = fmpq_mpoly_ctx.get(polynomial.context().names())
    return sum((fmpq_mpoly(x, context)(*point) for x in pieces(polynomial, 2000 + 4 * bits)), ZERO)


def ball_at(tree: Tree, point: Mapping[str, fmpq]) -> arb:
    """A ball at the working precision, given a value for every parameter that appears.

    It is NaN where there is no real value. No exponent is too large here, since a point that is
    picked to tell formulas apart knows nothing of their units.
    """
    memo: dict[Expr, arb] = {ex.name(name): arb(value) for name, value in point.items()}

    fill = Substitution(point)

    def exactly(ratio: Ratio, polynomial: Polynomial) -> fmpq | None:
        """FLINT evaluates a long polynomial in parameters far sooner than a loop over its terms."""
        is_long = len(polynomial) > 100 and max(polynomial.degrees()) < 100
        if is_long and all(operands(x, "name") for x in variables_in(ratio)):
            return _at_rationals(polynomial, _images(ratio, fill))
        return None

    return evaluate_tree(tree, lambda x: evaluate(x, unlimited_rule, memo), unlimited_rule, exactly)


def _images(ratio: Ratio, fill: Substitution) -> list[Any]:
    """What each variable becomes. One that is not used need not have a value, and gets 1."""
    return [
        fill(x.number()) if i in ratio.used else ONE for i, x in enumerate(ratio.variables.powers)
    ]


def substitute(
    tree: Tree,
    values: Assignment,
    reader: Reader,
    build: Callable[[Node], Tree],
    known: Mapping[Expr, Number] | None = None,
) -> Tree:
    """Put in values, and read each variable anew. `build` makes every node of the result.

    `known` gives what some subexpressions become, in place of their values.
    """
    fill = Substitution(values, known)

    def leaf(ratio: Ratio) -> Tree:
        images = _images(ratio, fill)
        for image in images:
            check_real(image)
        if not reader.normalises and [images[i] for i in ratio.used] == variables_in(ratio):
            return ratio
        if all(isinstance(image, fmpq) for image in images):
            flat = list(map(constant, images))
            parts = [(constant(_at_rationals(p, images)), k) for p, k in ratio.factors]
        else:
            flat = flatten(list(map(reader.read, images)), share_all=reader.normalises)
            parts = [(compose(p, ratio.variables, flat), k) for p, k in ratio.factors]
        parts[:0] = [(flat[i], k) for i, k in ratio.monomial.items()]
        factors = [x if k == 1 else build(Node("pow", (x,), k)) for x, k in parts]
        whole = mul(constant(ratio.scale), *factors)
        return build(whole) if isinstance(whole, Node) else whole

    return rebuilt(tree, leaf, build)


def compose(polynomial: Polynomial, old: Variables, images: list[Ratio]) -> Ratio:
    """The polynomial in the variables `old`, with a ratio in place of each.

    The result is cleared of denominators, each of which then divides it to its variable's degree.
    Constants are put in first, since that shortens the polynomial.
    """
    variables, context = images[0].variables, polynomial.context()
    size = Size.of(polynomial)
    degrees = size.degrees
    _check_length(sum(k * (x.scale.height_bits() - 1) for k, x in zip(degrees, images) if k))
    tops, bottoms = ([x.side(sign) for x in images] for sign in (1, -1))
    if any(x.factors for x in images):
        _growth(size, tops, bottoms, variables).admit("the substitution", ADVICE)
    live = [i for i, degree in enumerate(degrees) if degree]
    below = [bottoms[i] ** -degrees[i] for i in live]
    for i in live:
        if images[i].is_constant:
            top, bottom = (context.constant(x[i].scale.p) for x in (tops, bottoms))
            polynomial = _put_fraction(polynomial, context.gen(i), degrees[i], top, bottom)
    live = [i for i in live if not images[i].is_constant]
    # FLINT can put in a plain monomial directly. Each other image gets an extra variable, which
    # is then replaced on its own.
    waiting = [i for i in live if images[i].factors or images[i].scale != 1 or bottoms[i].monomial]
    stays = (tree_as_number(images[i]) == old.powers[i].number() for i in live)
    if len(polynomial) > SMALL and all(stays):
        return Ratio.of(old, polynomial) * math.prod((x.scale for x in below), start=ONE)
    count = len(variables.powers)
    wide = fmpz_mpoly_ctx.get(("x", count + len(waiting))) if waiting else variables.context
    generators = wide.gens()

    def widen(ratio: Ratio) -> Polynomial:
        plain = ratio.polynomial()
        return relabel(plain, generators[:count], wide) if waiting else plain

    places = dict(zip(waiting, generators[count:]))
    direct = {i: places[i] if i in places else widen(tops[i]) for i in live}
    polynomial = relabel(
        polynomial, [direct.get(i, wide.constant(1)) for i in range(len(images))], wide
    )
    for i, place in places.items():
        polynomial = _put_fraction(polynomial, place, degrees[i], widen(tops[i]), widen(bottoms[i]))
    if waiting:
        kept = [*variables.context.gens(), *[variables.context.constant(1)] * len(waiting)]
        polynomial = relabel(polynomial, kept, variables.context)
    return product([Ratio.of(variables, polynomial), *below])


def _put_fraction(
    polynomial: Polynomial, variable: Polynomial, degree: int, top: Polynomial, bottom: Polynomial
) -> Polynomial:
    """With top / bottom in place of a variable, times bottom ** degree, by binary splitting."""
    if not (degree and polynomial):
        return polynomial
    half = (degree + 1) // 2
    high, low = divmod(polynomial, variable**half)
    high = _put_fraction(high, variable, degree - half, top, bottom)
    low = _put_fraction(low, variable, half - 1, top, bottom)
    return multiply(high, power(top, half)) + multiply(low, power(bottom, degree - half + 1))


def _growth(old: Size, tops: list[Ratio], bottoms: list[Ratio], variables: Variables) -> Size:
    """A bound on a polynomial after its variables are replaced."""
    size = Size(1, [0] * len(variables.powers), 0, old.bits)
    each = [
        (top.size() if bottom.is_constant else top.size().plus(bottom.size()), degree)
        for top, bottom, degree in zip(tops, bottoms, old.degrees)
        if degree
    ]
    spread = sorted((x.power(degree) for x, degree in each), key=lambda x: -x.terms)
    term = reduce(Size.times, spread[: old.total], size)
    whole = reduce(Size.times, spread, size)
    return whole._replace(terms=term.terms, seconds=term.seconds).times(
        size._replace(terms=old.terms, bits=0)
    )
