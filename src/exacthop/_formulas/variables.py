"""The variables of polynomials, and the factors of the integers under their roots and logs."""

from __future__ import annotations

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

from flint import fmpq, fmpz, fmpz_mpoly_ctx

from .._expressions import ONE, PI, E, Expr, Number, call, free_names, is_whole, operands
from .._expressions import expression as ex
from .._expressions.notation import PLAIN
from .sizes import Polynomial

# Integers as products of coprime parts, so that roots and logarithms of them can be compared.


WORD_BITS = 64  # integers up to this length are factored into primes, within milliseconds
_SMALL_PRIMES = math.prod(fmpz(n) for n in range(1000) if fmpz(n).is_prime())  # their product


def prime_powers(value: fmpq, divisors: Sequence[fmpz] = ()) -> list[tuple[fmpq, int]]:
    """(base, exponent) pairs whose product is a positive rational.

    The bases are primes, but for what is too long to factor. That is split by `divisors`.

    >>> prime_powers(fmpq(12, 35))
    [(2, 2), (3, 1), (5, -1), (7, -1)]
    """
    return [
        (fmpq(base), sign * int(count))
        for part, sign in ((value.p, 1), (value.q, -1))
        for base, count in _factor(part, divisors)
    ]


def _factor(whole: fmpz, divisors: Sequence[fmpz]) -> list[tuple[fmpz, int]]:
    found = []
    if whole.bit_length() > WORD_BITS:
        for divisor in (*(prime for prime, _ in whole.gcd(_SMALL_PRIMES).factor()), *divisors):
            whole, count = _remove(whole, divisor)
            found += [(divisor, count)] if count else []
    return [
        (base, times * count)
        for part, count in (*found, (whole, 1))
        for base, times in (part.factor() if part.bit_length() <= WORD_BITS else [(part, 1)])
    ]


def _remove(whole: fmpz, divisor: fmpz) -> tuple[fmpz, int]:
    """What is left after dividing as often as possible, and how often that was."""
    if whole % divisor:
        return whole, 0
    rest, pairs = _remove(whole // divisor, divisor * divisor)
    return (rest, 2 * pairs + 1) if rest % divisor else (rest // divisor, 2 * pairs + 2)


def coprime_base(numbers: Iterable[fmpz]) -> list[fmpz]:
    """Pairwise coprime integers, of which each number is a product: factor refinement, by gcds."""
    base: list[fmpz] = []
    pending = list(numbers)
    while pending:
        number = pending.pop()
        if number == 1:
            continue
        for place, other in enumerate(base):
            if (shared := number.gcd(other)) != 1:
                del base[place]
                pending += [shared, _remove(number, shared)[0], _remove(other, shared)[0]]
                break
        else:
            base.append(number)
    return base


# The variables of polynomials: parameters, and terms such as exp(f/4), sqrt(3) and pi.
#
# Each is a power, base ** (unit * factor). Powers with the same base and factor are a family,
# and share one variable where they can: exp(f/2) is the square of exp(f/4).


MOST_SHARED_DEGREE = 256  # beyond it, powers of one family become variables of their own
_ATOMS = ("name", "pi", "ball", "log", "sin", "cos", "abs", "min", "max")


def is_atom(base: Number) -> bool:
    """Whether whole powers of this base stay powers, with nothing to multiply out."""
    return isinstance(base, Expr) and (base.op in _ATOMS or base == E)


class Power(NamedTuple):
    """base ** (unit * factor), where the factor is 1 or an Expr."""

    base: Number
    factor: Number
    unit: fmpq

    def number(self, exponent: int = 1) -> Number:
        whole = self.unit * exponent * self.factor
        return call("exp", whole) if self.base == E else ex.power(self.base, whole)

    def is_root(self) -> bool:
        """Whether it is a q-th root whose q-th power, the base, is to be multiplied out."""
        return self.factor == ONE and self.unit.p == 1 and not is_atom(self.base)

    def is_parameter(self) -> bool:
        return _is_name(self.base) and self.factor == ONE


def _is_name(number: Number) -> bool:
    return bool(operands(number, "name"))


def _units(base: Number, factor: Number, wanted: list[fmpq], most: float) -> list[fmpq]:
    """A few units, such that each wanted exponent is a whole multiple of one of them.

    Roots of low degree get units 1/q, so that their q-th power is known to be the base. Any
    other exponent is at most `most` times its unit: c**0.333333 is a variable as it stands, and
    not the 333,333rd power of a root.
    """
    is_radical = factor == ONE and base != E
    degrees = {x.q for x in wanted if is_radical and int(x.q) <= most}
    others = {abs(x) for x in wanted if x.q not in degrees}
    roots = _grouped({fmpq(1, degree) for degree in degrees}, most, ONE)
    return roots + _grouped(others, most, None)


def _grouped(exponents: set[fmpq], most: float, largest: fmpq | None) -> list[fmpq]:
    """The gcds of groups in which the largest exponent is at most `most` times the gcd."""
    groups: list[list[fmpq]] = []
    for exponent in sorted(exponents, reverse=True):
        for group in groups:
            if int(((largest or group[0]) / reduce(fmpq.gcd, group, exponent)).p) <= most:
                group.append(exponent)
                break
        else:
            groups.append([exponent])
    return [reduce(fmpq.gcd, group) for group in groups]


Exponents = tuple[tuple[int, int], ...]  # (variable, exponent) where that is not zero


def terms_of(polynomial: Polynomial) -> Iterator[tuple[Exponents, fmpz]]:
    """Each monomial with its coefficient. FLINT's own list of them all would not heed Ctrl-C."""
    for i in range(len(polynomial)):
        exponents = [(index, int(k)) for index, k in enumerate(polynomial.monomial(i)) if k]
        yield tuple(exponents), polynomial.coefficient(i)


class Variables:
    """The generators of a ring of polynomials with integer coefficients."""

    def __init__(self, powers: tuple[Power, ...]) -> None:
        self.powers = powers
        self.context = fmpz_mpoly_ctx.get(_ascii_names(powers))
        self._families = defaultdict(list)
        for index, power in enumerate(powers):
            self._families[power[:2]].append(index)
        # The variable at `index`, to the power `degree`, is the integer `base`.
        self.radicals = [
            (index, int(power.unit.q), power.base)
            for index, power in enumerate(powers)
            if isinstance(power.base, fmpq) and power.is_root()
        ]

    @classmethod
    def spanning(cls, wanted: Iterable[Power], *, share_all: bool = False) -> Variables:
        """Variables of which each wanted power is a whole power. Parameters come first."""
        families = defaultdict(list)
        for power in wanted:
            families[power[:2]].append(power.unit)
        most = math.inf if share_all else MOST_SHARED_DEGREE
        powers = [
            Power(*family, unit)
            for family, exponents in families.items()
            for unit in _units(*family, exponents, most)
        ]
        powers.sort(key=lambda x: (not x.is_parameter(), repr(x.factor), repr(x.base), -x.unit))
        return cls(tuple(powers))

    def locate(self, power: Power) -> tuple[int, int]:
        """The index of a variable, and the exponent that makes it this power."""
        ratios = ((i, power.unit / self.powers[i].unit) for i in self._families[power[:2]])
        return next((index, int(ratio.p)) for index, ratio in ratios if ratio.q == 1)

    def monomial(
        self, exponents: Iterable[tuple[int, int]], coefficient: int | fmpz = 1
    ) -> Polynomial:
        vector = [0] * len(self.powers)
        for index, exponent in exponents:
            vector[index] += exponent
        return self.context.term(coefficient, tuple(vector))

    @cached_property
    def independent(self) -> bool:
        """Whether a theorem says that the variables obey no relation but those of `radicals`.

        Parameters and the exponentials of their monomials are algebraically independent over
        the reals. Roots of distinct primes obey only their defining equations (Besicovitch).
        Each of e and pi is transcendental, but together they are an open problem.
        """
        constants = 0
        for (base, factor), members in self._families.items():
            if len(members) > 1:
                return False
            if factor != ONE:
                known = base == E and _is_monomial(factor)
            elif isinstance(base, fmpq):
                is_prime = base.height_bits() <= WORD_BITS and bool(base.p.is_prime())
                known = is_prime and self.powers[members[0]].is_root()
            else:
                constants += not _is_name(base)
                known = _is_name(base) or base in (E, PI)
            if not known:
                return False
        return constants <= 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Variables) and (self is other or self.powers == other.powers)


def _is_monomial(number: Number) -> bool:
    if factors := operands(number, "mul"):
        return len(factors) == len(free_names(number)) and all(map(_is_monomial, factors))
    if power := operands(number, "pow"):
        base, exponent = power
        return _is_name(base) and is_whole(exponent)
    return _is_name(number)


def _ascii_names(powers: tuple[Power, ...]) -> tuple[str, ...]:
    """Distinct names for FLINT, which takes only ASCII. An ASCII parameter keeps its own."""
    texts = [PLAIN.number(power.number()) for power in powers]
    taken = {text for text in texts if text.isascii()}
    names: dict[str, None] = {}
    for text in texts:
        name = text if text.isascii() else "".join(map(in_ascii, text))
        while name in names or (name != text and name in taken):
            name += "_"
        names[name] = None
    return tuple(names)


def in_ascii(letter: str) -> str:
    """A Greek letter by its name, and any other beyond ASCII by its code."""
    if letter.isascii():
        return letter
    words = unicodedata.name(letter, "").split()
    if len(words) != 4 or words[0] != "GREEK":
        return f"u{ord(letter):04x}"
    word = words[3].lower().replace("lamda", "lambda")
    return word.title() if words[1] == "CAPITAL" else word


NONE = Variables(())
