"""Exact answers that go through formulas: for input that is not all rational, and for limits."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NoReturn

from .._backends.exact.driver import rationals
from .._backends.floating.driver import round_to_doubles
from .._backends.floating.search import DOUBLE_DIGITS, ArbEnclosure
from .._backends.routes import Solution
from .._backends.symbolic.driver import check_rates, formulas
from .._expressions import ZERO, Expr, Number, to_number
from .._formulas.formula import Formula, as_formula, limit, slope
from .._formulas.provenance import of_model
from .._network import Network, irrational
from .._quantities import (
    VARIABLE,
    SingularPoint,
    Task,
    TransportQuestion,
    Values,
    components,
    regroup,
    vector_and_tensor,
)
from .._support import Job, LimitError, ModelError, Precision, each
from .solver import Answer, Arithmetic, solve


class InFormulas(Arithmetic):
    """For free parameters. The formulas take all those of the whole model."""

    def checks_rounding(self, job: Job) -> bool:
        return False

    def compute(self, task: Task, job: Job) -> Solution:
        quantity, backend = task.quantity, formulas if task.network.expressions() else rationals
        values = list(map(as_formula, task.known or backend(quantity, task.network, job)))
        constants = list(map(as_formula, quantity.constants))
        return Solution(quantity.finish(regroup(quantity, values), constants))

    def answer(self, job: Job) -> Answer:
        check_rates(self.question.relevant(self.network))
        return super().answer(job)

    def layout(self, values: Values) -> Values:
        def solve_renamed(renamed: Network) -> Values:
            return list(solve(self.question, renamed.checked(), "exact", Job()).fields.values())

        return of_model(
            self.problem.layout(values, as_formula(ZERO)),
            self.network,
            long_run=self.problem.tasks[0].quantity.roots is None,
            solve=solve_renamed if self.question.is_transport else None,
        )


class InConstants(InFormulas):
    """For irrational numbers and no parameters. The formulas must turn out to be rational."""

    def solve(self, job: Job) -> Solution:
        with suppress(LimitError):
            return super().solve(job)
        self._refuse()

    def layout(self, values: Values) -> Values:
        def rational(formula: Formula) -> Number:
            value = formula.subs()
            return to_number(value) if isinstance(value, Fraction) else self._refuse()

        return self.problem.layout([each(rational, value) for value in values], ZERO)

    def _refuse(self) -> NoReturn:
        for number in self.question.numbers():
            if isinstance(number, Expr):
                raise irrational("an argument", number)
        self.question.relevant(self.network).require_rational()
        number = min(self.problem.all_tasks[0].network.expressions(), key=repr)
        raise irrational("a number that the result is made of", number)


def limit_of_derivatives(
    point: SingularPoint, network: Network, precision: Precision, job: Job
) -> Answer:
    """The derivatives at a point where rates that vanish together shut a state off.

    A state that is entered at the rate c^2 and left at the rate c has a probability of the order
    of c. No solve at c = 0 shows that, so the derivatives are limits of the formulas in c.

    `network` is that at the point itself. V must be continuous there, but D need not be.
    """
    d = network.dimension
    free = frozenset(network.parameters() + point.near.parameters()) - {VARIABLE}
    near, here = (
        solve(TransportQuestion(), replace(x, wants_formula=True).checked(), "exact", job)
        for x in (point.near, network)
    )
    nearby = components(near.fields)
    values = [limit(as_formula(x), VARIABLE, point.value, free) for x in nearby]
    slopes = [limit(slope(x, VARIABLE), VARIABLE, point.value, free) for x in nearby]
    jumps = [x is None or x != as_formula(y) for x, y in zip(values, components(here.fields))]
    if any(x is not None and jump for x, jump in zip(values[:d], jumps)):
        raise ModelError(
            f"there is no derivative here: {point} and hardly returns, so V and D jump"
        )
    if any(x is None for x in (*values[:d], *slopes[:d])):
        raise ModelError(
            f"no derivative was found here: {point} and hardly returns, and the formula for the "
            "derivative divides by zero; take a value a little to one side"
        )
    if any(jumps) or any(x is None for x in slopes):
        here.warnings["D jumps"] = (
            f"D has no derivative: {point} and hardly returns. The value given is the limit of "
            "the derivative from nearby, or NaN if it has none"
        )

    found: Values = [x for x in slopes if x is not None]
    underflow = None
    if precision == "double":
        balls = [x.digits(DOUBLE_DIGITS + 4) for x in found]
        doubles, underflow = round_to_doubles(ArbEnclosure(balls))
        found = doubles[:, 0].tolist()
    elif precision != "exact":
        found = [x.digits(precision) for x in found]
    elif not (free or network.wants_formula):
        found = [to_number(x.subs()) for x in found]  # rational, even if that takes an identity
        if inexact := [x for x in found if isinstance(x, Expr)]:
            raise irrational("the derivative", inexact[0])
    found = [math.nan if x is None else found.pop(0) for x in slopes]
    fields = dict(zip(TransportQuestion.names, vector_and_tensor(network, found)))
    return Answer(fields, here.warnings, underflow)
