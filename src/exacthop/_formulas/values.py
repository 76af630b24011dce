"""The value of a tree at a point: as a rational, as a ball, or as a tree in what is left."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from .._errors import LimitError
from .._input import expression as ex
from .._input.enclose import enclose
from .._input.expression import ONE, ZERO, Expr, Number
from .._input.numbers import check_real
from .ratio import ADVICE, Ratio, product
from .reading import Reader
from .sizes import Polynomial, Size
from .tree import Node, Tree, flatten, fold, mul
from .variables import Power, Variables

_MOST_BITS = 200_000_000


def _over_rationals(polynomial: Polynomial) -> Any:
    return fmpq_mpoly(polynomial, fmpq_mpoly_ctx.get(polynomial.context().names()))


def _check_length(bits: int) -> None:
    if bits > _MOST_BITS:
        raise LimitError(
            f"the value could have 10^{math.log10(bits * 3 // 10):.0f} digits, and the limit is "
            f"{_MOST_BITS * 3 // 10:,}; use model.subs(...) with a number of digits"
        )


def _at_rationals(polynomial: Polynomial, point: list[Any]) -> fmpq:
    degrees = polynomial.degrees()
    _check_length(sum(int(k) * (x.height_bits() - 1) for k, x in zip(degrees, point)))
    if all(x.q == 1 for x in point):
        return fmpq(polynomial(*(x.p for x in point)))
    return fmpq(_over_rationals(polynomial)(*point))


def _images(ratio: Ratio, values: Mapping[str, Number]) -> list[Number]:
    """What each variable becomes. One that does not appear need not even exist there."""
    images: list[Number] = [ONE] * len(ratio.variables.powers)
    memo: dict[Expr, Number] = {}
    for index in ratio.used:
        images[index] = ex.substitute(ratio.variables.powers[index].number(), values, memo)
        check_real(images[index])
    return images


def ball_at(tree: Tree, values: Mapping[str, Number]) -> arb:
    """A ball at the working precision, given a value for every parameter that appears."""
    memo: dict[Expr, arb] = {}

    def leaf(ratio: Ratio | Power) -> arb:
        if isinstance(ratio, Power):
            return enclose(ex.substitute(ratio.number(), values, {}), memo)
        images = _images(ratio, values)
        balls = [enclose(image, memo) for image in images]
        rational = all(isinstance(image, fmpq) for image in images)
        value = arb(ratio.scale)
        for index, exponent in ratio.monomial.items():
            value *= _ball_power(balls[index], exponent)
        for polynomial, exponent in ratio.factors:
            if rational and len(polynomial) > 100 and max(polynomial.degrees()) < 100:
                ball = arb(_at_rationals(polynomial, images))
            else:
                ball = arb(0)
                for i in range(len(polynomial)):
                    term = (_ball_power(x, k) for x, k in zip(balls, polynomial.monomial(i)) if k)
                    ball += math.prod(term, start=arb(polynomial.coefficient(i)))
            value *= _ball_power(ball, exponent)
        return value

    def join(node: Node, parts: list[arb]) -> arb:
        if node.op == "pow":
            return _ball_power(parts[0], node.exponent)
        return sum(parts, arb(0)) if node.op == "add" else math.prod(parts, start=arb(1))

    return fold([tree], leaf, join)[0]


def _ball_power(ball: arb, exponent: int) -> arb:
    return ball if exponent == 1 else ball**exponent


def substitute(
    tree: Tree, values: Mapping[str, Number], reader: Reader, build: Callable[[Node], Tree]
) -> Tree:
    """Put in values, and read each variable anew. `build` makes every node of the result."""

    def leaf(ratio: Ratio | Power) -> Tree:
        if isinstance(ratio, Power):
            return leaf(flatten([ratio])[0])
        images = _images(ratio, values)
        powers = ratio.variables.powers
        if not reader.positive and all(images[i] == powers[i].number() for i in ratio.used):
            return ratio
        parts: list[tuple[Tree, int]]
        if all(isinstance(image, fmpq) for image in images):
            point: list[Any] = images
            parts = [(Ratio.constant(point[i]), k) for i, k in ratio.monomial.items()]
            parts += [(Ratio.constant(_at_rationals(p, point)), k) for p, k in ratio.factors]
        else:
            flat = flatten(list(map(reader.read, images)), share_all=reader.positive)
            parts = [(flat[i], k) for i, k in ratio.monomial.items()]
            parts += [(_compose(p, flat), k) for p, k in ratio.factors]
        factors = [x if k == 1 else build(Node("pow", (x,), k)) for x, k in parts]
        whole = mul(Ratio.constant(ratio.scale), *factors)
        return build(whole) if isinstance(whole, Node) else whole

    return fold([tree], leaf, lambda node, parts: build(Node(node.op, (*parts,), node.exponent)))[0]


def _compose(polynomial: Polynomial, images: list[Ratio]) -> Ratio:
    """The polynomial, with a ratio in place of each variable."""
    variables = images[0].variables
    old = Size.of(polynomial)
    degrees = old.degrees
    _check_length(sum(k * (x.scale.height_bits() - 1) for k, x in zip(degrees, images) if k))
    tops = [Ratio(variables, ONE, x.monomial, x.factors).side(1) for x in images]
    bottoms = [Ratio(variables, ONE, x.monomial, x.factors).side(-1) for x in images]
    divided = [i for i, bottom in enumerate(bottoms) if degrees[i] and not bottom.is_constant]
    if any(x.factors for x in images):
        _growth(old, tops, bottoms, variables).admit("the substitution", ADVICE)
    source = _over_rationals(polynomial)
    if divided:  # a second variable for each denominator makes every term a polynomial
        wider = fmpq_mpoly_ctx.get(("x", len(degrees) + len(divided)))
        source = wider.from_dict(
            {(*x, *(degrees[i] - x[i] for i in divided)): c for x, c in polynomial.terms()}
        )
    elif numbers := {i: x.scale for i, x in enumerate(images) if x.is_constant and degrees[i]}:
        source = source.subs(numbers)  # this leaves `compose` its quick case, where it can
        images = [Ratio(variables, ONE) if x.is_constant else x for x in images]
    arguments = [_over_rationals(x.polynomial()) * y.scale for x, y in zip(tops, images)]
    arguments += [_over_rationals(bottoms[i].polynomial()) for i in divided]
    result = source.compose(*arguments, ctx=arguments[0].context())
    unit = reduce(fmpq.gcd, result.coeffs(), ZERO) or ONE
    whole = variables.context.from_dict({x: (c / unit).p for x, c in result.terms()})
    parts = [Ratio(variables, unit), Ratio.of(variables, whole)]
    return product(parts + [bottoms[i] ** -degrees[i] for i in divided])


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
