"""The public Formula."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import arb, fmpq, fmpz, fmpz_mpoly

from .._expressions import (
    ONE,
    Assignment,
    Expr,
    Number,
    by_name,
    expressions,
    is_whole,
    name_hint,
    names_of,
    read_count,
    read_number,
    read_values,
    to_fraction,
)
from .._expressions.differentiate import kinks
from .._expressions.notation import PLAIN
from .._support import (
    FORMAT,
    ExactHopError,
    Frozen,
    ModelError,
    Stored,
    about,
    assign,
    brief,
    check_format,
    check_precision,
    listing,
    objects,
    to_double,
    warn,
    working,
)
from . import export, printing
from .abbreviation import Resolve, readable_latex, shortest_named
from .calculus import derivative, log_sum
from .domain import Domain, RateGraph
from .printing import Latex
from .ratio import Ratio, constant
from .relations import (
    at_values,
    build,
    certified_ball,
    expanded,
    from_number,
    is_zero,
    names_in,
    rational_value,
    same,
    value_hash,
)
from .tree import Node, Tree, add, negated, variables_in

Real = int | float | Fraction | Decimal | fmpz | fmpq | arb


def _operator(
    operation: Callable[[Formula, Formula], Formula],
) -> Callable[[Formula, Formula | Real], Formula]:
    """A method that takes a real number of any type for its other side."""

    def method(self: Formula, other: Formula | Real) -> Formula:
        operand = _operand(other)
        return NotImplemented if operand is None else operation(self, operand)

    return method


class Formula(Frozen):
    """A ratio of polynomials in parameters, which count as positive. Immutable.

    A term such as exp(f/4), sqrt(3) or pi is one more variable. Small formulas are in lowest
    terms, and large ones stay as they were built until `expand` is called. Formulas mix with
    each other and with numbers in `+ - * / **`, and `==` is mathematical equality.

    >>> from exacthop import chain, transport
    >>> V = transport(chain(["a", "b"], ["c", "d"])).V
    >>> V
    2*(a*b - c*d)/(a + b + c + d)
    >>> V.subs(a=3, b=2, c=1, d="1/2")
    Fraction(22, 13)
    >>> V.subs(b="a", d="c") == Formula("a - c")
    True
    """

    __slots__ = ("_domain", "_flat", "_resolve", "_tree")

    _tree: Tree
    _domain: Domain
    _flat: Ratio | None
    _resolve: Resolve | None  # solves its model with the rates named; not kept in a pickle

    def __init__(self, value: object) -> None:
        """A formula from text, a SymPy expression or a number, read as a rate would be."""
        other = value if isinstance(value, Formula) else self._of(read_number(value, "the formula"))
        self._set(other._tree, other._domain, other._resolve)

    @classmethod
    def _make(cls, tree: Tree, domain: Domain, resolve: Resolve | None = None) -> Formula:
        return cls.__new__(cls)._set(tree, domain, resolve)

    def _set(self, tree: Tree, domain: Domain, resolve: Resolve | None = None) -> Formula:
        assign(self, _tree=tree, _domain=domain, _flat=None, _resolve=resolve)
        return self

    @classmethod
    def _of(cls, number: Number) -> Formula:
        if isinstance(number, Expr):
            return cls._make(from_number(number), Domain(number.names))
        return cls._make(constant(number), Domain())

    @classmethod
    def _log_sum(cls, terms: Iterable[tuple[Formula | Number, Number]]) -> Formula:
        """The sum of coefficient * log(argument), in time proportional to the number of terms."""
        pairs = [(as_formula(x), argument) for x, argument in terms]
        own = Domain(names_of(argument for _, argument in pairs))
        domain = reduce(Domain.joined, {x._domain for x, _ in pairs}, own)
        return cls._make(log_sum((x._tree, argument) for x, argument in pairs), domain)

    def _to_number(self) -> Number:
        """The inverse of `_of`, for a formula that is given as input."""
        return export.to_number(self._tree)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that are still free, sorted: those of the model, even if one cancels.

        >>> Formula("k*exp(-E/T)").parameters
        ('E', 'T', 'k')
        """
        return tuple(sorted(map(str, self._domain.names)))

    def _expanded(self) -> Ratio:
        flat = self._flat or expanded(self._tree)
        assign(self, _flat=flat)
        return flat

    @property
    def numerator(self) -> fmpz_mpoly:
        """The numerator in lowest terms, expanded. `variables` names its generators.

        >>> Formula("a/2 + 1/b").numerator
        a*b + 2
        """
        return self._expanded().side(1).multiplied_out()

    @property
    def denominator(self) -> fmpz_mpoly:
        """The denominator in lowest terms, expanded, with a positive leading coefficient.

        >>> Formula("a/2 + 1/b").denominator
        2*b
        """
        return self._expanded().side(-1).multiplied_out()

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
        formula = self._make(self._expanded(), self._domain, self._resolve)
        assign(formula, _flat=self._flat)
        return formula

    def subs(
        self, mapping: Mapping[Any, object] | None = None, /, **values: object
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
        for name, value in by_name(self._domain.names, mapping, values).items():
            if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
                raise ModelError(
                    f"subs takes one number for {name}; for arrays, use at= or sweep on the model"
                )
        given = read_values(self._domain.names, mapping, values)
        try:
            domain, warning = self._domain.substitute(given)
            tree = at_values(self._tree, given)
            value = None if domain.names else rational_value(tree)
        except ExactHopError as error:
            raise about(f"the formula at {_point(given)}", error) from None
        if warning is not None:
            warn(f"at {_point(given)}, {warning}")
        return self._make(tree, domain) if value is None else to_fraction(value)

    def diff(self, name: object) -> Formula:
        """The derivative in a parameter, which is given by its name or as a SymPy symbol.

        A large formula is not expanded for it. At a kink of abs, min or max there is no
        derivative, and `subs` says so.

        >>> Formula("k/(1 + exp(f/4))").diff("f")
        -k*exp(f/4)/(4*(exp(f/4) + 1)**2)
        >>> Formula("min(1, exp(-f))").diff("f").subs(f=-1)
        Fraction(0, 1)
        """
        if not (isinstance(name, str) or getattr(name, "is_symbol", False)):
            raise ModelError(f"expected the name of a parameter, not {brief(name)}")
        (name,) = by_name(self._domain.names, {name: None})
        found = (kink for x in variables_in(self._tree) for kink in kinks(x, name))
        domain = self._domain._replace(kinks=self._domain.kinks | expressions(objects([*found])))
        return self._make(derivative(self._tree, name), domain)

    def name_rates(self) -> tuple[Formula, dict[str, Formula]]:
        """The formula with new names for the rates of its model, and what each name stands for.

        If that is no shorter, the result is the formula itself and no names. Either way,
        `short.subs(rates)` equals the formula.

        >>> from exacthop import chain, transport
        >>> model = chain(["u*ATP*exp(-f/2)", "a"], ["w*ADP*exp(f/2)", "b"])
        >>> short, rates = transport(model).D.name_rates()
        >>> rates
        {'k1': ATP*u*exp(-f/2), 'k2': ADP*w*exp(f/2)}
        >>> short.parameters
        ('a', 'b', 'k1', 'k2')
        """
        if (found := shortest_named(self._tree, self._domain, self._resolve)) is None:
            return self, {}
        short, rates = found
        definitions = {name: self._of(rate) for name, rate in rates.items()}
        return self._make(short, Domain(names_in(short))), definitions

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
                + ("." + hint if (hint := name_hint(free)) else "")
            )
        return certified_ball(self._tree, count)

    def __float__(self) -> float:
        ball = self.digits(20)
        with working(128):
            return to_double(ball, advice="digits() has no such limit")

    def to_sympy(self, symbols: object = ()) -> Any:
        """The same formula in SymPy, in the caller's own `symbols` where the names match.

        Any other parameter becomes `Symbol(name, positive=True)`, or `real=True` where its sign
        matters, as under abs. If it was given as another symbol, there is an `InputWarning`.

        >>> import sympy
        >>> F = sympy.Symbol("F")
        >>> Formula("k*exp(F)").to_sympy(symbols=[F]).diff(F)
        k*exp(F)
        >>> Formula("sqrt(a**2)/b").to_sympy()
        Abs(a)/b
        """
        return export.to_sympy(self._tree, self._domain, symbols)

    def _sympy_(self) -> Any:
        return self.to_sympy()

    def _join(self, op: str, other: Formula) -> Formula:
        return self._make(
            build(Node(op, (self._tree, other._tree))), self._domain.joined(other._domain)
        )

    __add__ = __radd__ = _operator(lambda a, b: a._join("add", b))
    __mul__ = __rmul__ = _operator(lambda a, b: a._join("mul", b))
    __sub__ = _operator(lambda a, b: a + -b)
    __rsub__ = _operator(lambda a, b: b - a)
    __truediv__ = _operator(lambda a, b: a * b**-1)
    __rtruediv__ = _operator(lambda a, b: b / a)

    def __neg__(self) -> Formula:
        return self * -1

    def __pos__(self) -> Formula:
        return self

    def __pow__(self, exponent: int) -> Formula:
        if not _is_real(exponent):
            return NotImplemented
        count = read_number(exponent, "the exponent")
        if not is_whole(count):
            raise ModelError(
                f"a formula has only whole powers, not the power {brief(exponent)}; for a root, "
                "write Formula('sqrt(x)').subs(x=formula)"
            )
        tree = build(Node("pow", (self._tree,), int(count.p))) if count else constant(ONE)
        return self._make(tree, self._domain)

    def __bool__(self) -> bool:
        return not is_zero(self._tree)

    def __eq__(self, other: object) -> bool:
        operand = None
        with suppress(ModelError):  # NaN, say, or a SymPy expression that no formula can equal
            if getattr(other, "is_commutative", False) and hasattr(other, "free_symbols"):
                operand = Formula(other)
            elif not isinstance(other, arb):  # which has no one value
                operand = _operand(other)
        if operand is None:
            return NotImplemented
        a, b = self._tree, operand._tree
        return same(a, b) or is_zero(add(a, negated(b)))

    def __hash__(self) -> int:
        return value_hash(self._tree)

    def __str__(self) -> str:
        return printing.text(self._tree, PLAIN)

    def __repr__(self) -> str:
        return printing.summary(self._tree, self.parameters)

    def _whole_latex(self) -> str:
        """LaTeX without dollar signs, however long."""
        return printing.text(self._tree, Latex(self._domain.names))

    def _latex(self) -> str | None:
        """LaTeX without dollar signs, with the rates named if that is far shorter.

        None if the formula is too long to read.
        """
        return readable_latex(self._tree, self._domain, self._resolve)

    def _repr_latex_(self) -> str | None:
        """None makes a notebook fall back on the repr."""
        text = self._latex()
        return None if text is None else rf"$\displaystyle {text}$"

    def __deepcopy__(self, _: object) -> Formula:
        return self

    def __getstate__(self) -> Stored:
        names, rates, graphs, *rest = self._domain
        return FORMAT, (names, rates, list(map(tuple, graphs)), *rest), export.store(self._tree)

    def __setstate__(self, state: Stored) -> None:
        fields, rows = check_format(state, "Formula")
        domain = Domain(*fields)  # format 1 has only the first two
        graphs = frozenset(map(RateGraph._make, domain.graphs))
        self._set(export.restore(rows), domain._replace(graphs=graphs))


def _point(values: Assignment) -> str:
    return listing(list(values), lambda name: f"{name} = {brief(values[name])}")


def _is_real(value: object) -> bool:
    """Whether it is a real number of any library but SymPy, whose own operators take over."""
    if isinstance(value, numbers.Rational | fmpz | fmpq):
        return True
    return isinstance(value, numbers.Real | Decimal | arb) and not hasattr(value, "free_symbols")


def _operand(value: object) -> Formula | None:
    """The other side of an operator. A float stands for its binary value, as it does in a rate."""
    if isinstance(value, Formula):
        return value
    if isinstance(value, bool):
        value = int(value)
    return Formula._of(read_number(value, "the operand")) if _is_real(value) else None


def as_formula(number: Number | Formula) -> Formula:
    return number if isinstance(number, Formula) else Formula._of(number)


def slope(value: Number | Formula, name: str) -> Formula:
    """The derivative in a parameter, which may have dropped out of the value."""
    formula = as_formula(value)
    domain = formula._domain.joined(Domain(frozenset([name])))
    return Formula._make(formula._tree, domain).diff(name)


def limit(formula: Formula, name: str, value: Number, free: frozenset[str]) -> Formula | None:
    """The value in lowest terms, even where the rates of its model vanish. `free` are the other
    parameters. None at a pole, or at 0/0 between different functions.
    """
    try:
        return Formula._make(at_values(formula._expanded(), {name: value}), Domain(free))
    except ModelError:
        return None
