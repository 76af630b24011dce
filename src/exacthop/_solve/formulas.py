"""The arithmetics for exact answers whose input is not all rational."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from typing import NoReturn

from .._backends.exact.driver import rationals
from .._backends.routes import Solution
from .._backends.symbolic.driver import check_rates, formulas
from .._errors import LimitError
from .._expressions import ZERO, Expr, Number, to_number
from .._formulas.formula import Formula, as_formula
from .._formulas.provenance import of_model
from .._network import Network, irrational
from .._quantities import Task, Values, regroup
from .._support import Job, each
from .solver import Answer, Arithmetic, solve


class InFormulas(Arithmetic):
    """For free parameters. The formulas take all those of the whole model."""

    checks_rounding = False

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
