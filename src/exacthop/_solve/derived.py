"""Further results from V and D: the randomness, and the principal values."""

import math
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from flint import arb, fmpq

from .._backends.floating.search import ArbEnclosure, Enclosure, Given, Level, Rule, certify
from .._expressions import Expr, Number, enclose_to, free_names, nearest_double, substitute
from .._network import Network, irrational, read_positive
from .._quantities import (
    Cycles,
    Fields,
    RelativeQuestion,
    SharpQuestion,
    TransportQuestion,
    components,
    rank,
)
from .._support import (
    Doubles,
    Indices,
    InexactInputError,
    Mask,
    ModelError,
    Objects,
    Precision,
    PrecisionError,
    RoundingWarning,
    as_array,
    bits_for,
    each,
    setting,
    to_double,
    warn,
    working,
)
from .batch import Batch
from .solver import Inputs, check_values
from .standstill import standstills


def randomness(inputs: Inputs, asked: TransportQuestion, fields: Fields, step: Number) -> Any:
    """2 D / (step V). Where V may be zero it is NaN in an array, and else an error."""
    precision, shape, question = inputs.precision, inputs.shape, RelativeQuestion(asked.start)
    velocity, diffusion = (as_array(x).flatten() for x in fields.values())
    has_flushed, is_zero = False, np.zeros(len(velocity), bool)
    if precision == "double":
        answer = None
        if not (
            isinstance(inputs, Batch) and (is_zero := standstills(inputs, question, fields)).any()
        ):
            answer = inputs.answer(question, inputs.further_job())
        elif not is_zero.all():
            answer = inputs.answer_at(question, np.flatnonzero(~is_zero))
        velocity[is_zero] = 0
        if answer:
            velocity[~is_zero], diffusion[~is_zero] = map(np.ravel, answer.fields.values())
            has_flushed = "underflow" in answer.warnings
    if precision == "double" and not free_names(step):
        length, error = nearest_double(step)
        with np.errstate(all="ignore"):
            ratio = diffusion / velocity
            result = np.where(velocity == 0, math.nan, ratio * 2 / length)
        sizes = np.abs([ratio, result])
        good = ((sizes > 1e-300) & (sizes < 1e300)).all(axis=0) & (error < 1e-14 * length)
        rest = np.flatnonzero(~good & ~is_zero & (has_flushed | (velocity != 0))).tolist()
    else:
        result = np.empty(len(velocity), float if precision == "double" else object)
        rest = list(range(len(velocity)))
    for index in rest:
        values = inputs.point(index)[1] if free_names(step) else {}
        here = read_positive(substitute(step, values), "the step")
        pair = [velocity.item(index), diffusion.item(index)]
        if has_flushed and not all(pair):
            pair = components(inputs.solve_at(index, question, 16).fields)
        result[index] = _ratio(pair[0], pair[1], here, precision)
    if shape:
        return result.reshape(shape)
    if isinstance(value := result.item(0), float) and math.isnan(value):
        raise _no_drift(inputs.point(0)[0], velocity.item(0), precision)
    return value


def _no_drift(network: Network, velocity: object, precision: Precision) -> ModelError:
    """A ball shows no zero. For rational input, the search for digits has tested it."""
    is_exact = precision == "exact" or (isinstance(velocity, arb) and velocity.is_zero())
    if is_exact or not network.expressions():
        return ModelError("the randomness 2D / (step V) does not exist: V is zero")
    return InexactInputError(
        "the randomness 2D / (step V) cannot be given: V cannot be told from zero. In detailed "
        "balance there is none; for a very small drift, ask for more digits, as in "
        + setting("precision", 300)
    )


def _ratio(velocity: Any, diffusion: Any, step: Number, precision: Precision) -> Any:
    check_values([step], precision)
    if 0 in velocity if isinstance(velocity, arb) else not velocity:
        return math.nan
    if precision == "exact":
        from .._formulas.formula import as_formula

        if isinstance(velocity, fmpq) and not free_names(step):
            if isinstance(step, Expr):
                raise irrational("the step", step)
            return diffusion * 2 / (step * velocity)
        return as_formula(diffusion) * 2 / (as_formula(step) * velocity)

    rule = Rule(precision)
    length = enclose_to(step, rule.bits + 4)
    with working(rule.bits + 64):
        ratio = arb(diffusion) * 2 / (length * velocity)
        certify([Given(ArbEnclosure([ratio]))], rule)
        return to_double(ratio) if precision == "double" else ratio


# The eigenvalues of D, each accurate relative to itself, and its axes.
#
# By Weyl's inequality, an error E in a symmetric matrix moves no eigenvalue by more than the norm
# of E. So D is found to ever more digits, until that norm is far below the least eigenvalue that
# is not zero. How many are zero follows from the cycles of the graph.

_DIGITS = 15  # with the bits that the rule adds, all those of a double
_TOLERANCE = 9e-11  # of the promise of 1e-10
_LEAST_VALUE = 1e-290  # beside which an entry of D that underflowed is negligible
_NEGLIGIBLE = fmpq(1, 10**330)  # an error that no double shows
_ADVICE = "principal values are doubles at any precision, so choose other units"


def principal(inputs: Inputs, asked: TransportQuestion, fields: Fields) -> tuple[Doubles, Doubles]:
    """Eigenvalues in ascending order, and eigenvectors in columns, for each point."""
    d = inputs.network.dimension
    tensors = as_array(fields["D"]).reshape(-1, d, d)
    if tensors.size and not isinstance(tensors.item(0), float | fmpq | arb):
        raise ModelError(
            "the principal values need numbers, and D is a formula; fill in the parameters with "
            "at= or model.subs(...)"
        )
    values, axes = np.zeros((len(tensors), d)), np.zeros((len(tensors), d, d))
    is_done = np.zeros(len(tensors), bool)
    if inputs.precision == "double":
        values, axes, is_done = _in_doubles(tensors.astype(float), 1e-12)
        if isinstance(inputs, Batch) and len(hard := np.flatnonzero(~is_done)) > 1:
            sharper = inputs.answer_at(SharpQuestion(asked.start), hard).fields["D"]
            values[hard], axes[hard], is_done[hard] = _in_doubles(sharper.reshape(-1, d, d), 3e-14)
    has_flushed = False
    for index in np.flatnonzero(~is_done).tolist():
        level = _Eigenvalues(inputs, asked, index, tensors[index])
        zeros = level.zeros
        balls = certify([level], Rule(_DIGITS)).values[:, 0].tolist() if zeros < d else []
        axes[index] = level.axes
        with working(64):
            found = [to_double(x, flush=bool(inputs.shape), advice=_ADVICE) for x in balls]
        values[index] = [0.0] * zeros + found
        has_flushed |= not all(found)
    if has_flushed:
        if not inputs.shape:
            raise PrecisionError(f"a value below 1e-330 is outside the range of doubles; {_ADVICE}")
        warn(
            "some principal values are too small for a double, and are given as 0", RoundingWarning
        )
    return values.reshape(*inputs.shape, d), axes.reshape(*inputs.shape, d, d)


def _in_doubles(tensors: Doubles, error: float) -> tuple[Doubles, Doubles, Mask]:
    """The values and the axes, and by point whether they keep the promise. Each entry of a tensor
    is within `error` of its scale. docs/proof.md has both tests."""
    values, axes = np.linalg.eigh(tensors)
    # A diagonal entry of 0 is exact or too small for a double, and so is an eigenvalue.
    sizes, d = tensors.diagonal(0, 1, 2), tensors.shape[1]
    is_zero = np.arange(d) < (sizes == 0).sum(axis=1, keepdims=True)
    values[is_zero] = 0
    with np.errstate(all="ignore"):
        least = np.maximum(error / _TOLERANCE * values.sum(axis=1, keepdims=True), _LEAST_VALUE)
        is_done: Mask = (is_zero | (values > least)).all(axis=1)
        if len(hard := np.flatnonzero(~is_done & (is_zero | (values > _LEAST_VALUE)).all(axis=1))):
            is_live, sizes = ~is_zero[hard, None], sizes[hard, :, None]
            turn = np.where(is_live, axes[hard] / np.sqrt(values[hard, None]), 0)
            defect = abs(turn.swapaxes(1, 2) @ tensors[hard] @ turn - np.eye(d) * is_live)
            defect += (
                (error + 5e-16 * d) * (abs(turn) * np.sqrt(sizes)).sum(1, keepdims=True) ** 2 / d
            )
            defect += axes[hard] ** 2 * (is_live & (sizes == 0))
            is_done[hard] = defect.sum(axis=(1, 2)) < _TOLERANCE
    return values, axes, is_done


def _rank(question: TransportQuestion, network: Network) -> int:
    """The dimension that the windings of the cycles span."""
    windings: set[tuple[Number, ...]] = set()
    for task in question.pose(network, network.live, "exact").tasks:
        windings.update(zip(*map(Cycles(task.network).windings, task.network.steps)))
    return rank(windings)


class _Eigenvalues(Level):
    """Those of D at one point that are not zero. Its precision is the digits of D."""

    start = 30

    def __init__(
        self, inputs: Inputs, asked: TransportQuestion, index: int, given: Objects
    ) -> None:
        self._had, self._given = inputs.precision, given
        self._solve = partial(inputs.solve_at, index, asked)
        self.zeros = len(given) - _rank(asked, inputs.point(index)[0])
        self.axes = np.eye(len(given))

    def solve(self, precision: int, points: Indices) -> Enclosure:
        had, tensor, d = self._had, self._given, len(self._given)
        if had == "double" or (had != "exact" and had < precision):
            tensor = as_array(self._solve(precision).fields["D"]).reshape(d, d)
        with working(bits_for(precision) + 32):
            matrix = each(arb, tensor)
            error = each(lambda x: x.rad() + abs(x.mid()) * arb(10) ** -precision, matrix).sum()
            values, axes = _jacobi(each(arb.mid, matrix), error / (d * d))
            order = sorted(range(d), key=values.__getitem__)
            self.axes = axes.astype(float)[:, order]
            found = ArbEnclosure([values[i] + arb(0, 2 * error) for i in order[self.zeros :]])
            if error < _NEGLIGIBLE:
                found.accuracy[:] = math.inf
        return found

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> float:
        return 2 * precision


def _jacobi(matrix: Objects, tolerance: arb) -> tuple[Objects, Objects]:
    """Jacobi's rotations on midpoints (Golub and Van Loan, Matrix Computations, section 8.5).

    Arb's own `acb_mat.eig` does not know of the symmetry, so its axes for equal values are not
    orthogonal.
    """
    axes, planes = each(arb, np.eye(len(matrix))), list(combinations(range(len(matrix)), 2))
    while any(abs(matrix[plane]) > tolerance for plane in planes):
        for p, q in planes:
            if abs(matrix[p, q]) > tolerance:
                theta = ((matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])).mid()
                tangent = (-1 if theta < 0 else 1) / (abs(theta) + (1 + theta * theta).sqrt())
                turn = np.array([[1, tangent], [-tangent, 1]]) * (1 + tangent * tangent).rsqrt()
                for columns in (axes, matrix, matrix.T):
                    columns[:, [p, q]] = each(arb.mid, columns[:, [p, q]] @ turn)
    return matrix.diagonal(), axes
