"""Deciding whether a tree is zero, whatever relations hide among its variables.

A ball that excludes zero at some point proves that it is not. An expansion that vanishes,
by relations that always hold, proves that it is. Where neither proof is found there is an
error, and never a guess.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import replace

from flint import arb, fmpq

from .._errors import LimitError, ModelError, PrecisionError
from .._input.expression import Expr, Number
from .._support.precision import working
from .ratio import SMALL, NotSmall, Ratio, lowest_terms, product
from .reading import Reader
from .tree import Node, Tree, add, combine, flatten, fold, mul, powers_in, raised, walk
from .values import ball_at, substitute

_WHOLE = -1  # the trial at small integers, where long polynomials are quickest to evaluate


def names_in(tree: Tree) -> frozenset[str]:
    """The parameters that appear."""
    numbers = {x for power in powers_in(tree) for x in power[:2] if isinstance(x, Expr)}
    return frozenset().union(*(number.names for number in numbers))


def probe(tree: Tree, trial: int, bits: int, positive: bool = True) -> arb:
    """The value at a fixed point, or NaN if there is none. Later trials range wider."""
    point: dict[str, Number] = {}
    for name in names_in(tree):
        code = zlib.crc32(f"{trial} {name}".encode(errors="replace")) * 2654435761 % 2**32
        if trial == _WHOLE:
            point[name] = fmpq(1 + (code >> 27))
        else:
            spread = fmpq(2) ** (code % (2 * trial + 1) - trial - 1)
            point[name] = fmpq(65521 + (code >> 16), 65521) * (
                spread if positive or code & 256 else -spread
            )
    with working(bits):
        try:
            return ball_at(tree, point)
        except (ModelError, LimitError):
            return arb.nan()


def _is_seen(tree: Tree, trials: Iterable[int], bits: int, positive: bool = True) -> bool:
    """Whether some probe shows a value other than zero."""
    balls = (probe(tree, trial, bits, positive) for trial in trials)
    return any(ball.is_finite() and not ball.contains(0) for ball in balls)


def is_zero(tree: Tree, positive: bool = True) -> bool:
    """Whether the tree vanishes for all positive, or else all real, values of its parameters."""
    if isinstance(tree, Ratio) and (tree.is_constant or tree.variables.independent):
        return not tree.scale
    if _is_seen(tree, [_WHOLE, 0], 128):
        return False
    flat = normal_form(tree, positive)
    flat = flatten([flat], share_all=True)[0]  # without the variables that have cancelled
    if not flat.scale or flat.variables.independent:
        return not flat.scale
    if _is_seen(flat, range(12), 512) or _is_seen(flat, range(2), 16384):
        return False
    if not positive and _is_seen(flat, range(24), 512, positive):
        return False
    raise PrecisionError(
        "cannot decide whether two formulas are equal: no point was found where they differ, "
        "and no identity known here joins them; compare them with to_sympy(), or at some "
        "values with subs"
    )


def normal_form(tree: Tree, positive: bool = True) -> Ratio:
    """Worked out, with every known relation used."""
    reader = Reader(positive)
    if not all(power.is_parameter() for power in powers_in(tree)):
        tree = substitute(tree, {}, reader, lambda node: node)
    return lower_roots(flatten([tree], share_all=True)[0], reader, share_all=True)


def lower_roots(
    ratio: Ratio, reader: Reader, *, small: bool = False, share_all: bool = False
) -> Ratio:
    """Replace sqrt(1 + a)**2 by 1 + a, and so on. Ratio itself sees to roots of numbers."""
    for index in ratio.used:
        variables, power = ratio.variables, ratio.variables.powers[index]
        if not (power.is_root() and isinstance(power.base, Expr)):
            continue
        degree, base = int(power.unit.q), reader.read(power.base)
        own = ratio.monomial.get(index, 0)
        if abs(own) < degree and all(p.degrees()[index] < degree for p, _ in ratio.factors):
            continue
        whole = abs(own) // degree * (1 if own > 0 else -1)
        monomial = {i: k for i, k in (ratio.monomial | {index: own - whole * degree}).items() if k}
        parts: list[Tree] = [Ratio(variables, ratio.scale, monomial), raised(base, whole)]
        for polynomial, exponent in ratio.factors:
            terms: list[Tree] = []
            while not polynomial.is_zero():
                polynomial, low = divmod(polynomial, variables.monomial([(index, degree)]))
                terms.append(mul(Ratio.of(variables, low), raised(base, len(terms))))
            parts.append(raised(add(*terms), exponent))
        flat = flatten([mul(*parts)], small=small, share_all=share_all)[0]
        return lower_roots(flat, reader, small=small, share_all=share_all)
    return ratio


def build(node: Node) -> Tree:
    """`combine`, for a node that may divide by zero or square a root."""
    if node.exponent < 0 and is_zero(node.parts[0], positive=False):
        raise ModelError("division by zero")
    tree = combine(node)
    if isinstance(tree, Ratio) and tree.terms <= SMALL:
        try:
            lowered = lower_roots(tree, Reader(), small=True)
        except NotSmall:
            return tree
        return tree if lowered is tree else lowest_terms(lowered)
    return tree


def from_number(number: Number) -> Tree:
    tree = Reader().read(number)
    leaves = [part for part in walk(tree) if not isinstance(part, Node)]
    flat = dict(zip(map(id, leaves), flatten(leaves)))
    return fold(
        [tree], lambda x: flat[id(x)], lambda x, parts: build(replace(x, parts=tuple(parts)))
    )[0]


def expanded(tree: Tree) -> Ratio:
    """In lowest terms, with the numerator multiplied out."""
    ratio = lowest_terms(lower_roots(flatten([tree])[0], Reader()))
    top = Ratio.of(ratio.variables, ratio.side(1).multiplied_out())
    return product([top, ratio.side(-1) ** -1])


def rational_value(tree: Tree) -> fmpq | None:
    """The value of the tree, if it is found to be one rational number everywhere."""
    if isinstance(tree, Ratio) and tree.is_constant:
        return tree.scale
    flat = normal_form(tree)
    top, bottom = (Ratio.of(flat.variables, flat.side(x).multiplied_out()) for x in (1, -1))
    quotient = product([top, bottom**-1])  # equal polynomials cancel here, with no gcd
    lowered = lower_roots(quotient, Reader(positive=True), share_all=True)
    if lowered is not quotient:
        quotient = lowest_terms(lowered)
    return quotient.scale if quotient.is_constant else None


def same(a: Tree, b: Tree) -> bool:
    """Whether two trees are written alike, which spares large ones an expansion."""
    numbers: dict[object, int] = {}
    ratios: list[Ratio] = []

    def leaf(ratio: Ratio) -> int:
        for place, other in enumerate(ratios):
            if (ratio.scale, ratio.monomial) == (other.scale, other.monomial) and (
                ratio.is_constant
                or (ratio.variables == other.variables and [*ratio.factors] == [*other.factors])
            ):
                return -1 - place
        ratios.append(ratio)
        return -len(ratios)

    def join(node: Node, parts: list[int]) -> int:
        return numbers.setdefault((node.op, node.exponent, *sorted(parts)), len(numbers))

    first, second = fold([a, b], leaf, join)
    return first == second
