"""What all results share: their fields, conversions, printing, tables, equality and pickling."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from flint import arb, fmpq

from .._expressions import Column, Expr, to_fraction
from .._model.model import network_of
from .._quantities import Fields, Question
from .._solve.solver import Answer, Inputs
from .._support import (
    FORMAT,
    Doubles,
    Frozen,
    ModelError,
    RoundingWarning,
    Shape,
    Stored,
    as_array,
    brief,
    check_format,
    each,
    holds_doubles,
    optional,
    remembered,
    restore,
    store,
    to_double,
    warn,
    working,
)

if TYPE_CHECKING:
    from pandas import DataFrame

# Single values of each arithmetic (fmpq, arb, float, Formula) in the forms that users get.


WITHOUT_TO_FLOAT = "the result before to_float() has it"


def _no_number(form: str) -> ModelError:
    return ModelError(
        f"a formula has no value as {form}; fill in the parameters with model.subs(...) first"
    )


def _float(value: object, flush: bool = False, saturate: bool = False) -> float:
    if isinstance(value, float):
        return value
    if not isinstance(value, fmpq | arb):
        raise _no_number("a float")
    with working(128):
        return to_double(arb(value), flush, saturate, WITHOUT_TO_FLOAT)


def _middle(ball: arb) -> tuple[int, int, int]:
    """The mantissa and exponent of the ball's value, and how many bits of it are worth keeping."""
    mantissa, exponent = (arb(0) if 0 in ball else ball).mid().man_exp()
    good = mantissa.bit_length() if ball.is_exact() else ball.rel_accuracy_bits()
    return int(mantissa), int(exponent), max(int(good), 53 if ball.is_exact() else 4)


def _mpmath(value: object) -> object:
    mpmath = optional("mpmath", "mpmath")
    if isinstance(value, fmpq):
        with working(mpmath.mp.prec + 64):
            return mpmath.mpf(_middle(arb(value))[:2])
    if not isinstance(value, float | arb):
        raise _no_number("an mpmath number")
    if isinstance(value, float) and not math.isfinite(value):
        return mpmath.mpf(value)
    mantissa, exponent, bits = _middle(arb(value))
    return mpmath.mpf((mantissa, exponent), prec=bits + 8)


def _sympy(value: Any, symbols: object = ()) -> object:
    sympy = optional("sympy", "sympy")
    if isinstance(value, fmpq):
        top, bottom = int(value.p), int(value.q)
        if bottom == 1:
            return sympy.Integer(top)
        # Either way skips SymPy's own gcd, which takes quadratic time.
        coprime = getattr(sympy.Rational, "from_coprime_ints", None)
        return coprime(top, bottom) if coprime else sympy.Rational(top, bottom, 1)
    if isinstance(value, float):
        return sympy.Float(value)
    if isinstance(value, arb):
        return sympy.Float(_mpmath(value), precision=_middle(value)[2])
    return value.to_sympy(symbols)


def convert(
    field: object, form: str, symbols: object = (), flush: bool = False, saturate: bool = False
) -> Any:
    """A value or a read-only array of them, in one of the forms listed below.

    `symbols` are for SymPy. With `flush`, an entry too small for a float becomes 0, with a warning.
    With `saturate`, one too large becomes infinite.
    """
    if form == "plain" and type(field) is fmpq:  # as is usual
        return to_fraction(field)
    if not (holds_doubles(field) and form in ("plain", "float")):
        forms: dict[str, Callable[[object], object]] = {
            "plain": lambda x: to_fraction(x) if isinstance(x, fmpq) else x,
            "float": partial(_float, flush=flush, saturate=saturate),
            "flint": lambda x: arb(x) if isinstance(x, float) else x,
            "mpmath": _mpmath,
            "sympy": partial(_sympy, symbols=symbols),
        }
        given, field = field, each(forms[form], field, float if form == "float" else object)
        zeros = as_array(given)[field == 0] if flush and form == "float" else ()
        if any(x > 0 or x < 0 for x in zeros):
            warn(
                "some entries are too small for a float, and are given as 0; the result before "
                "to_float() has them",
                RoundingWarning,
            )
    if isinstance(field, np.ndarray):
        field.setflags(write=False)
    return field


def show(field: object) -> str:
    """A rendering of bounded length."""
    if isinstance(field, np.ndarray):
        if field.size > 16:
            return f"<array of shape {field.shape}>"
        return f"[{', '.join(map(show, field if field.ndim > 1 else field.tolist()))}]"
    if isinstance(field, arb):
        return str(field.str(20))
    return repr(field) if isinstance(field, float) else brief(field)


# The results themselves.


R = TypeVar("R", bound="Result[Any]")
Q = TypeVar("Q", bound=Question)


class Result(Frozen, Generic[Q]):
    """Some named fields, each a value or an array of values.

    `_answer` holds them as the arithmetic gave them, and `_fields` as the user sees them. They
    answer `_question` for `_inputs`, which methods ask for whatever else they need.
    """

    _asks: ClassVar[type[Question]]
    _latex_name: ClassVar[str] = r"\mathrm{{{}}}"  # a pattern for the name of a field
    _rows: ClassVar[Literal["state", "jump"] | None] = None  # what each field has a row for
    _may_overflow: ClassVar[tuple[str, ...]] = ()  # the fields that are checked only when read
    _answer: Answer
    _fields: Fields
    _inputs: Inputs
    _question: Q
    _form: str
    _symbols: object

    def __init__(
        self, question: Q, inputs: Inputs, answer: Answer, form: str = "plain", symbols: object = ()
    ) -> None:
        fields, attributes = answer.fields, vars(self)  # which is quicker than `assign`
        attributes.update(_answer=answer, _inputs=inputs, _question=question)
        attributes.update(_form=form, _symbols=symbols, _fields=fields)
        if form != "plain" or not type(fields.get("V")) is type(fields.get("D")) is float:
            attributes["_fields"] = {
                name: self._converted(field, name in self._may_overflow)
                for name, field in fields.items()
            }

    def _converted(self, field: object, saturate: bool = False) -> Any:
        flush = bool(self._rows or (self._inputs and self._inputs.shape))
        return convert(field, self._form, self._symbols, flush, saturate)

    def _confirmed(self) -> Inputs:
        """The inputs, once it is known that they have not changed."""
        self._inputs.confirm(self._question, self._answer.fields)
        return self._inputs

    @remembered
    def _scales(self, point: int) -> Fields:
        answer = self._answer
        if answer.scales is None:
            answer = self._inputs.solve_at(point, self._question, "double")
        scales = answer.scales() if answer.scales else map(np.zeros_like, answer.fields.values())
        return dict(zip(self._question.names, scales))

    def _as(self: R, form: str, symbols: object = ()) -> R:
        return type(self)(self._question, self._inputs, self._answer, form, symbols)

    def to_float(self: R) -> R:
        """The same result with floats for entries. One that no float can hold is an error.

        Among many points, and in a result by state or by jump, an entry that is too small
        becomes 0, with a `RoundingWarning`.
        """
        return self._as("float")

    def to_flint(self: R) -> R:
        """The same result with `fmpq` for fractions and `arb` for floats."""
        return self._as("flint")

    def to_sympy(self: R, symbols: object = ()) -> R:
        """The same result with SymPy rationals, floats or expressions for entries.

        Formulas use your own `symbols` for the parameters with their names.
        """
        given = tuple(symbols) if isinstance(symbols, Iterator) else symbols
        return self._as("sympy", given)

    def to_mpmath(self: R) -> R:
        """The same result with `mpf` entries. Fractions are rounded to `mpmath.mp.prec`."""
        return self._as("mpmath")

    def _shown(self) -> Fields:
        """The fields in a form that `show` keeps brief."""
        return self._fields if self._form == "float" else self._answer.fields

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={show(field)}" for name, field in self._shown().items())
        return f"{type(self).__name__}({fields})"

    def _typeset(self) -> Mapping[str, object]:
        """Each field by the LaTeX of its name."""
        return {self._latex_name.format(name): field for name, field in self._answer.fields.items()}

    def _repr_latex_(self) -> str | None:
        """None, for a notebook to fall back on the repr, unless there are formulas that fit."""
        from .latex import equations

        return equations(self._typeset())

    def _stored(self) -> Stored:
        return tuple(map(store, self._answer.fields.values()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result) or type(other) is not type(self):
            return NotImplemented
        return (self._form, len(self._fields)) == (other._form, len(other._fields)) and all(
            map(_same, self._stored(), other._stored())
        )

    def __hash__(self) -> int:
        return hash((type(self), self._form, len(self._fields)))

    def __getstate__(self) -> Stored:
        inputs = self._inputs and self._inputs.stored()
        return FORMAT, self._stored(), inputs, self._form, vars(self._question), self._symbols

    def __setstate__(self, state: Stored) -> None:
        stored, inputs, form, *rest = check_format(state, type(self).__name__)
        arguments, symbols = rest or ({}, ())  # format 1 has neither
        if isinstance(inputs, tuple):  # format 1 has "formula" for an exact result with parameters
            inputs = Inputs(network_of(inputs[0]), "exact" if inputs[1] == "formula" else inputs[1])
        question: Any = self._asks(**arguments)
        answer = Answer(dict(zip(question.names, map(restore, stored))), {})
        Result.__init__(self, question, inputs, answer, form, symbols)


def named_field(name: str, description: str) -> property:
    """The attribute of a result that gives one of its fields."""
    return property(lambda result: result._fields[name], doc=description)


class TabularResult(Result[Q]):
    def _labels(self) -> Sequence[Hashable]:
        """Those of the rows of each field."""
        return ()

    def _leading_columns(self) -> dict[str, Column]:
        return {}

    def to_pandas(self) -> DataFrame:
        """A DataFrame with any swept parameters, and then a column for each distinct entry.

        It has a row for each point or, for a result by state or by jump, for each of those at each
        point. Components are named V_x, D_xy and so on, or V_0, D_0_1 beyond three dimensions.
        """
        pandas, shape = optional("pandas", "pandas"), self._inputs.shape if self._inputs else ()
        columns, index = self._leading_columns(), None
        for name, field in self._fields.items():
            array = as_array(getattr(self, name, field))  # reading it may warn
            for axes, place in components_of(array.shape[len(shape) + bool(self._rows) :]):
                columns[f"{name}_{axes}" if axes else name] = at_place(array, place).ravel()
        if self._rows:
            index = pandas_index([*self._labels()] * math.prod(shape), self._rows)
        swept = {}
        for name, values in (self._confirmed().parameters() if self._inputs else {}).items():
            if values.dtype == object:
                values = convert(
                    each(lambda x: repr(x) if isinstance(x, Expr) else x, values), "plain"
                )
            key = f"parameter {name}" if name in columns else name
            swept[key] = values.repeat(len(self._labels()) or 1)
        return pandas.DataFrame(swept | columns, index)


def components_of(shape: Shape) -> Iterator[tuple[str, Shape]]:
    """The name and the place of each distinct entry of a scalar, a vector or a symmetric tensor.

    >>> dict(components_of((2, 2))), dict(components_of(()))
    ({'xx': (0, 0), 'xy': (0, 1), 'yy': (1, 1)}, {'': ()})
    """
    d = max(shape, default=0)
    for place in itertools.combinations_with_replacement(range(d), len(shape)):
        yield "".join("xyz"[m] for m in place) if d <= 3 else "_".join(map(str, place)), place


def at_place(array: Column, place: Shape) -> Column:
    """The entries with these last indices."""
    index: tuple[Any, ...] = (..., *place)
    return np.asarray(array[index])


def scale_of(result: Result[Q], name: str, point: int) -> Doubles:
    """What the error of each entry of a field in doubles is judged against, at one point.

    It is 0 for an entry that is accurate relative to itself. Of many points, that one is solved
    again.
    """
    return np.asarray(result._scales(point)[name])


def pandas_index(labels: Sequence[Hashable], name: str) -> object:
    """One in which a tuple stays one label."""
    return optional("pandas", "pandas").Index(list(labels), name=name, tupleize_cols=False)


def _same(a: object, b: object) -> bool:
    """Whether two stored fields are equal. NaN marks an entry that has no value."""
    x, y = as_array(a), as_array(b)
    return x.shape == y.shape and bool(np.all((x == y) | (x != x) & (y != y)))
