"""What a tree's value is: whether it is zero or rational, and its digits."""

import zlib
from collections.abc import Iterable

from flint import arb, fmpq

from .._expressions import (
    ONE,
    ZERO,
    Assignment,
    E,
    Expr,
    Number,
    free_names,
    is_plainly_positive,
    name,
    names_of,
    operands,
    subexpressions,
    to_fraction,
)
from .._support import LimitError, ModelError, PrecisionError, bits_for, remedy, working
from .normal import NormalReader, lower_roots, normal_form, with_common_exponents
from .ratio import SMALL, NotSmall, Ratio, lowest_terms
from .reading import Reader
from .tree import (
    Node,
    Tree,
    as_ratio,
    combine,
    flatten,
    fold,
    powers_in,
    rebuilt,
    variables_in,
    walk,
)
from .values import ball_at, substitute

# Deciding whether a tree is zero, whatever relations hide among its variables.
#
# A ball that excludes zero at some point proves that it is not. An expansion that vanishes,
# by relations that always hold, proves that it is. Where neither proof is found there is an
# error, and never a guess.


_WHOLE = -1  # the trial at small integers, where long polynomials are quickest to evaluate
_TRIALS = (*range(24), *range(24, 200, 4))  # wide enough for quantities in SI units
_MOST_CONSTANTS = 300  # irrationals, among which a rational value is still sought


def names_in(tree: Tree) -> frozenset[str]:
    """The parameters that appear."""
    return names_of(x for power in powers_in(tree) for x in power[:2])


def probe(tree: Tree, trial: int, bits: int, positive: bool = True) -> arb:
    """The value at a fixed point, or NaN if there is none.

    Each parameter's value comes from its name, and is between about 2**-trial and 2**trial.
    """
    point = {}
    for parameter in names_in(tree):
        code = zlib.crc32(f"{trial} {parameter}".encode(errors="replace")) * 2654435761 % 2**32
        if trial == _WHOLE:
            point[parameter] = fmpq(1 + (code >> 27))
        else:
            spread = fmpq(2) ** (code % (2 * trial + 1) - trial - 1)
            point[parameter] = fmpq(65521 + (code >> 16), 65521) * (
                spread if positive or code & 256 else -spread
            )
    with working(bits):
        try:
            return ball_at(tree, point)
        except LimitError:
            return arb.nan()


def _differs_from_zero(tree: Tree, trials: Iterable[int], bits: int, positive: bool = True) -> bool:
    """Whether some probe shows a value other than zero."""
    balls = (probe(tree, trial, bits, positive) for trial in trials)
    return any(ball.is_finite() and not ball.contains(0) for ball in balls)


def is_zero(tree: Tree, positive: bool = True) -> bool:
    """Whether the tree vanishes for all positive, or else all real, values of its parameters."""
    if isinstance(tree, Ratio) and (tree.is_constant or tree.variables.independent):
        return not tree.scale
    if _differs_from_zero(tree, [_WHOLE, 0], 128):
        return False
    found = _decide(tree, positive=True)
    if not positive and found is not False and names_in(tree):
        found = _decide(tree, positive=False)
        # A rate such as max(0, f - g) or 0**n may be other than zero on too small a set for any
        # probe. It is safe to carry on with it, since `subs` finds each division by zero.
        nodes = (x for x in subexpressions(*variables_in(tree)) if x.names)
        if found is None and any(x.op in ("abs", "min", "max") or x.args[0] == ZERO for x in nodes):
            return False
    elif found is None and not any(probe(tree, trial, 128).is_finite() for trial in range(12)):
        found = _decide(tree, positive=False)  # sqrt(-f), say, is compared where it has a value
    if found is None:
        raise PrecisionError(
            "cannot decide whether two formulas are equal: no point was found where they differ, "
            "and no identity known here joins them; compare them with to_sympy(), or at some "
            "values with " + remedy("subs", "subs")
        )
    return found


def _decide(tree: Tree, positive: bool) -> bool | None:
    """`is_zero`, or None where there is no proof."""
    # Flattening again drops the variables that have cancelled.
    flat = as_ratio(normal_form(tree, positive), share_all=True)
    if not flat.scale or flat.variables.independent or _has_one_sign(flat):
        return not flat.scale
    if _differs_from_zero(flat, range(4), 512, positive):
        return False
    if not with_common_exponents(flat, positive).scale:
        return True
    if names_in(flat) and _differs_from_zero(flat, _TRIALS[4:], 512, positive):
        return False
    return False if _differs_from_zero(flat, range(2), 16384, positive) else None


def _has_one_sign(ratio: Ratio) -> bool:
    """Whether, for positive parameters, each factor is a sum of positive terms."""
    return all(map(is_plainly_positive, variables_in(ratio))) and all(
        min(polynomial.coeffs()) > 0 for polynomial, _ in ratio.factors
    )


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
    """The tree of a formula with this value, worked out as far as it is small."""
    tree = Reader().read(number)
    leaves = [part for part in walk(tree) if not isinstance(part, Node)]
    flat = dict(zip(map(id, leaves), flatten(leaves)))
    return rebuilt(tree, lambda leaf: flat[id(leaf)], build)


def at_values(tree: Tree, values: Assignment) -> Tree:
    """The tree with values in place of some parameters.

    The derivative of c**n in n holds c**n * log(c), whose limit at c = 0 is zero. So where the
    base of such a power vanishes, its logarithm is carried as a name, which must then drop out.
    """
    powers = powers_in(tree)
    bases = {x.base for x in powers if x.factor != ONE and x.base != E}
    vanishing = {x for base in bases for x in free_names(base) if values.get(x) == ZERO}
    infinite = {
        log: None
        for log, _, _ in powers
        if isinstance(log, Expr) and log.op == "log" and log.names & vanishing
        if not operands(log.args[0], "add")
    }
    if infinite:
        known = {log: name(f"\0{place}") for place, log in enumerate(infinite)}
        limit = substitute(tree, values, Reader(), build, known)
        if names_in(limit).isdisjoint(x.args[0] for x in known.values()):
            return limit
    return substitute(tree, values, Reader(), build)


def expanded(tree: Tree) -> Ratio:
    """In lowest terms, with the numerator multiplied out."""
    ratio = lowest_terms(lower_roots(as_ratio(tree), Reader()))
    return ratio.side(1).expanded() / ratio.side(-1)


def rational_value(tree: Tree) -> fmpq | None:
    """The value of the tree, if it is found to be one rational number everywhere."""
    if isinstance(tree, Ratio) and tree.is_constant:
        return tree.scale
    if len({power.base for power in powers_in(tree) if not power.is_parameter()}) > _MOST_CONSTANTS:
        return None
    try:
        flat = normal_form(tree)
        # Equal sides cancel, with no gcd.
        quotient = flat.side(1).expanded() / flat.side(-1).expanded()
    except LimitError:  # the formula still has its value, and its digits
        return None
    lowered = lower_roots(quotient, NormalReader(positive=True))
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

    return fold(a, leaf, join) == fold(b, leaf, join)


# The digits of a tree: certified ones of a constant, and those at a fixed point, for a hash.


def certified_ball(tree: Tree, digits: int) -> arb:
    """Of a tree without parameters. The precision grows until cancellation is overcome."""
    wanted, extra = bits_for(digits) + 4, 64
    while extra < 1 << 20:
        with working(wanted + extra):
            ball = ball_at(tree, {})
        if ball.is_finite() and ball.rel_accuracy_bits() >= wanted:
            return ball
        if extra == 256 and is_zero(tree):
            return arb(0)
        extra *= 4
    reached = max(0, ball.rel_accuracy_bits() * 3 // 10) if ball.is_finite() else 0
    raise PrecisionError(
        f"only {reached} of the {digits} digits could be certified; if the formula holds "
        "balls, give narrower ones"
    )


def value_hash(tree: Tree) -> int:
    """From the value at a fixed point, so equal formulas agree however they are written."""
    first, second = (_sharp_probe(tree, trial) for trial in (0, 1))
    if first.overlaps(second) and (value := rational_value(tree)) is not None:
        return hash(to_fraction(value))
    return hash(first.str(12, radius=False)) if first.rel_accuracy_bits() > 100 else 0


def _sharp_probe(tree: Tree, trial: int) -> arb:
    ball = probe(tree, trial, 256)
    return ball if ball.rel_accuracy_bits() > 100 else probe(tree, trial, 8192)
