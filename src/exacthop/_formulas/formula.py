"""The public Formula."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from flint import arb, fmpq, fmpz, fmpz_mpoly

from .._errors import ExactHopError, LimitError, ModelError, PrecisionError
from .._input.expression import ONE, Expr, Number
from .._input.notation import PLAIN
from .._input.numbers import about, read_number, to_fraction
from .._model.builders import read_count
from .._model.model import read_values
from .._support.precision import bits_for, check_precision, working
from .._support.rounding import to_double
from .._support.storage import FORMAT, Frozen, check_format
from .._support.text import brief, listing
from . import export
from .domain import Domain
from .latex import LATEX
from .ratio import Ratio
from .reading import Reader
from .relations import (
    build,
    expanded,
    from_number,
    is_zero,
    names_in,
    probe,
    rational_value,
    same,
)
from .tree import Node, Tree, add, negated
from .values import ball_at, substitute

_SHOWN_TERMS, _SHOWN_LENGTH = 40, 500  # in a repr
_TYPESET_TERMS = 300


class Formula(Frozen):
    """A ratio of polynomials in parameters, which count as positive. Immutable.

    A term such as exp(f/4), sqrt(3) or pi is one more variable. Small formulas are in lowest
    terms, and large ones stay as they were built until `expand` is called. Formulas mix with
    each other and with rationals in `+ - * / **`, and `==` is mathematical equality.

    >>> from exacthop import chain, transport
    >>> V = transport(chain(["a", "b"], ["c", "d"])).V
    >>> V
    2*(a*b - c*d)/(a + b + c + d)
    >>> V.subs(a=3, b=2, c=1, d="1/2")
    Fraction(22, 13)
    >>> V.subs(b="a", d="c") == Formula("a - c")
    True
    """

    __module__ = "exacthop"
    __slots__ = ("_domain", "_flat", "_tree")

    _tree: Tree
    _domain: Domain
    _flat: Ratio | None

    def __init__(self, value: Any) -> None:
        """A formula from text, a SymPy expression or a number, read as a rate would be."""
        other = value if isinstance(value, Formula) else self._of(read_number(value, "the formula"))
        self._set(_tree=other._tree, _domain=other._domain, _flat=None)

    @classmethod
    def _make(cls, tree: Tree, domain: Domain) -> Formula:
        formula = cls.__new__(cls)
        formula._set(_tree=tree, _domain=domain, _flat=None)
        return formula

    @classmethod
    def _of(cls, number: Number) -> Formula:
        if isinstance(number, Expr):
            return cls._make(from_number(number), Domain(number.names))
        return cls._make(Ratio.constant(number), Domain())

    def _with_parameters(self, names: tuple[str, ...]) -> Formula:
        """The same formula, whose `subs` takes these names too."""
        if self._domain.names.issuperset(names):
            return self
        return self._make(self._tree, self._domain.joined(Domain(frozenset(names))))

    def _to_number(self) -> Number:
        """The inverse of `_of`, for a formula that is given as input."""
        return export.to_number(self._tree)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that are still free, sorted: those of the model, even if one cancels."""
        return tuple(sorted(self._domain.names))

    def _expanded(self) -> Ratio:
        flat = self._flat or expanded(self._tree)
        self._set(_flat=flat)
        return flat

    @property
    def numerator(self) -> fmpz_mpoly:
        """The numerator in lowest terms, expanded. `variables` names its generators.

        >>> Formula("a/2 + 1/b").numerator
        a*b + 2
        """
        polynomial: fmpz_mpoly = self._expanded().side(1).multiplied_out()
        return polynomial

    @property
    def denominator(self) -> fmpz_mpoly:
        """The denominator in lowest terms, expanded, with a positive leading coefficient.

        >>> Formula("a/2 + 1/b").denominator
        2*b
        """
        polynomial: fmpz_mpoly = self._expanded().side(-1).multiplied_out()
        return polynomial

    @property
    def variables(self) -> tuple[str, ...]:
        """What each generator of `numerator` and `denominator` stands for.

        >>> Formula("k*exp(f/2) + exp(f/4)").variables
        ('k', 'exp(f/4)')
        """
        return tuple(PLAIN.number(x.number()) for x in self._expanded().variables.powers)

    def expand(self) -> Formula:
        """One fraction in lowest terms, with its numerator multiplied out.

        An expansion that is out of reach raises `LimitError`.

        >>> Formula("(a + b)**2/(a + 1)**3").expand()
        (a**2 + 2*a*b + b**2)/(a + 1)**3
        """
        formula = self._make(self._expanded(), self._domain)
        formula._set(_flat=self._flat)
        return formula

    def subs(
        self, mapping: Mapping[Any, Any] | None = None, /, **values: Any
    ) -> Fraction | Formula:
        """Replace parameters by numbers or expressions, all at once.

        The result is a Fraction if no parameter is left and the value is rational. Otherwise
        it is a Formula, in which a number such as exp(1/4) stays exact until `digits` is called.
        Values at which a rate of the model is negative or undefined are a `ModelError`.

        >>> rate = Formula("k/(1 + exp(f/4))")
        >>> rate.subs(k=3, f=0), rate.subs(k=3), rate.subs(k=3, f=1)
        (Fraction(3, 2), 3/(exp(f/4) + 1), 3/(exp(1/4) + 1))
        >>> Formula("1/(a - 2)").subs(a=2)
        Traceback (most recent call last):
        exacthop.ModelError: the formula at a = 2: division by zero
        """
        given = read_values(self._domain.names, mapping, values)
        try:
            domain = self._domain.substitute(given)
            tree = substitute(self._tree, given, Reader(), build)
            value = None if domain.names else rational_value(tree)
        except ExactHopError as error:
            where = listing(list(given), lambda name: f"{name} = {brief(given[name])}")
            raise about(f"the formula at {where}", error) from None
        return self._make(tree, domain) if value is None else to_fraction(value)

    def digits(self, count: int = 15) -> arb:
        """A ball with `count` certified significant digits, once no parameter is left.

        >>> Formula("k/(1 + exp(f/4))").subs(k=3, f=1).digits(20).str(20, radius=False)
        '1.3134704973426056879'
        """
        check_precision(read_count(count, "the number of digits", 1))
        if free := names_in(self._tree):
            raise ModelError(
                f"the formula has no value while these parameters are free: "
                f"{listing(sorted(free), str, 30)}. Fill them in with subs(...)"
            )
        wanted, extra = bits_for(count) + 4, 64
        while extra < 1 << 20:
            with working(wanted + extra):
                ball = ball_at(self._tree, {})
            if ball.is_finite() and ball.rel_accuracy_bits() >= wanted:
                return ball
            if extra == 256 and is_zero(self._tree):
                return arb(0)
            extra *= 4
        reached = max(0, ball.rel_accuracy_bits() * 3 // 10) if ball.is_finite() else 0
        raise PrecisionError(
            f"only {reached} of the {count} digits could be certified; if the formula holds "
            "balls, give narrower ones"
        )

    def __float__(self) -> float:
        ball = self.digits(20)
        with working(128):
            return to_double(ball)

    def to_sympy(self) -> Any:
        """The same formula in SymPy, with each parameter as `Symbol(name, positive=True)`.

        >>> Formula("sqrt(a**2)/b").to_sympy()
        a/b
        """
        return export.to_sympy(self._tree)

    _sympy_ = to_sympy

    def _join(self, op: str, other: Formula) -> Formula:
        return self._make(
            build(Node(op, (self._tree, other._tree))), self._domain.joined(other._domain)
        )

    def __add__(self, other: Formula | int | Fraction) -> Formula:
        operand = _operand(other)
        return NotImplemented if operand is None else self._join("add", operand)

    def __mul__(self, other: Formula | int | Fraction) -> Formula:
        operand = _operand(other)
        return NotImplemented if operand is None else self._join("mul", operand)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Formula:
        return self._join("mul", self._of(-ONE))

    def __pos__(self) -> Formula:
        return self

    def __sub__(self, other: Formula | int | Fraction) -> Formula:
        operand = _operand(other)
        return NotImplemented if operand is None else self + -operand

    def __rsub__(self, other: int | Fraction) -> Formula:
        operand = _operand(other)
        return NotImplemented if operand is None else operand - self

    def __truediv__(self, other: Formula | int | Fraction) -> Formula:
        operand = _operand(other)
        return NotImplemented if operand is None else self * operand**-1

    def __rtruediv__(self, other: int | Fraction) -> Formula:
        operand = _operand(other)
        return NotImplemented if operand is None else operand / self

    def __pow__(self, exponent: int) -> Formula:
        if not isinstance(exponent, numbers.Rational | fmpz | fmpq):
            return NotImplemented
        if exponent.denominator != 1:
            raise ModelError(f"a formula has only whole powers, not the power {brief(exponent)}")
        if not exponent:
            return self._make(Ratio.constant(ONE), self._domain)
        return self._make(build(Node("pow", (self._tree,), int(exponent.numerator))), self._domain)

    def __bool__(self) -> bool:
        return not is_zero(self._tree)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, float) and other - other == 0:
            other = Fraction(other)
        elif getattr(other, "is_commutative", False) and hasattr(other, "free_symbols"):
            with suppress(ModelError):  # a SymPy expression that no formula can equal
                other = Formula(other)
        operand = _operand(other)
        if operand is None:
            return NotImplemented
        a, b = self._tree, operand._tree
        return same(a, b) or is_zero(add(a, negated(b)))

    def __hash__(self) -> int:
        """From the value at a fixed point, so equal formulas agree however they are written."""
        first, second = (_sharp_probe(self._tree, trial) for trial in (0, 1))
        if first.overlaps(second):
            try:
                if (value := rational_value(self._tree)) is not None:
                    return hash(to_fraction(value))
            except LimitError:
                pass  # then == cannot show it equal to a number either
        return hash(first.str(12, radius=False)) if first.rel_accuracy_bits() > 100 else 0

    def __str__(self) -> str:
        return export.text(self._tree, PLAIN)

    def __repr__(self) -> str:
        count = export.written_terms(self._tree)
        if count <= _SHOWN_TERMS and len(text := str(self)) <= _SHOWN_LENGTH:
            return text
        names = listing(self.parameters, lambda name: name[:20], 4) or "no parameter"
        shown = f"{count:,}" if count < 10**12 else brief(count)
        return f"<Formula: {shown} term{'s' * (count > 1)} in {names}>"

    def _repr_latex_(self) -> str | None:
        """None, for a notebook to fall back on the repr, if the formula is too long to read."""
        if export.written_terms(self._tree) > _TYPESET_TERMS:
            return None
        text = export.text(self._tree, LATEX)
        return rf"$\displaystyle {text}$" if len(text) < 100 * _TYPESET_TERMS else None

    def __copy__(self) -> Formula:
        return self

    def __deepcopy__(self, _: object) -> Formula:
        return self

    def __getstate__(self) -> tuple[Any, ...]:
        return FORMAT, tuple(self._domain), export.store(self._tree)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        domain, rows = check_format(state, "Formula")
        self._set(_tree=export.restore(rows), _domain=Domain(*domain), _flat=None)


def _operand(value: object) -> Formula | None:
    if isinstance(value, Formula):
        return value
    if isinstance(value, numbers.Rational | fmpz | fmpq):
        return Formula._of(fmpq(int(value.numerator), int(value.denominator)))
    return None


def _sharp_probe(tree: Tree, trial: int) -> arb:
    ball = probe(tree, trial, 256)
    return ball if ball.rel_accuracy_bits() > 100 else probe(tree, trial, 8192)
