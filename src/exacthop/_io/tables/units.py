"""Units in headings. They are never converted, so columns that are added must share theirs."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from ..._errors import ModelError, warn
from ..._support.text import brief

RATES = ("rate", "reverse_rate")
AXES = ("dx", "dy", "dz")

_PREFIXES = {
    **dict(zip("fpnuμm", (-15, -12, -9, -6, -6, -3)), c=-2, k=3, g=9, t=12),
    **{"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "centi": -2, "": 0},
}
_PREFIXED = re.compile(
    f"(?P<prefix>{'|'.join(_PREFIXES)})(?:(?P<s>s|secs?|seconds?)|(?P<m>m|meters?|metres?)|hz|hertz)"
)
_NAMED = {
    **dict.fromkeys(["min", "mins", "minute", "minutes"], ("s", Fraction(60))),
    **dict.fromkeys(["h", "hr", "hour", "hours"], ("s", Fraction(3600))),
    **dict.fromkeys(["å", "ang", "angstrom", "angstroms", "ångström"], ("m", Fraction(1, 10**10))),
    **dict.fromkeys(["micron", "microns"], ("m", Fraction(1, 10**6))),
    **dict.fromkeys("abc", ("cell", Fraction(1))),  # each axis in its own lattice constant
}
_FACTOR = re.compile(r"/|([^\W\d_]+|[0-9][0-9.]*)(?:[\s^*({]*(-?[0-9]{1,2})(?![0-9]))?")


class _Unit(NamedTuple):
    scale: Fraction
    powers: frozenset[tuple[str, int]]  # of seconds, metres and any words that are not known


def _word(word: str) -> tuple[str, Fraction, int]:
    """The base unit that a word is a multiple of, that multiple, and its power: -1 for hertz."""
    if word == "Ms":  # molar times seconds, in a rate of binding
        return word, Fraction(1), 1
    lower = "å" if word == "A" else word.casefold()
    if match := _PREFIXED.fullmatch(lower):
        power = 1 if match["s"] or match["m"] else -1
        mega = lower == "mhz" and word != "mHz"
        scale = Fraction(10) ** (power * (6 if mega else _PREFIXES[match["prefix"]]))
        return "m" if match["m"] else "s", scale, power
    return *_NAMED.get(lower, (lower, Fraction(1))), 1


def _unit(text: str, is_rate: bool) -> _Unit | None:
    """The same value for (kHz), [1/ms], ms^-1 and per_msec. None if no unit is stated."""
    text = unicodedata.normalize("NFKC", text).strip()[:100]
    # After a bare slash or underscore, as in rate/s and rate_s, the "per" may be left unsaid.
    loose = is_rate and text.startswith(("/", "_")) and not re.search(r"[(\[]", text)
    text = re.sub(r"^in\s|^/(?=.*[/^−-])" if is_rate else r"^in\s|^/", "", text)
    text = re.sub(r"[−–]|_(?=1$)", "-", re.sub(r"(?i)(?<![a-z])per", "/", text))
    scale, powers, side = Fraction(1), Counter[str](), 1
    for factor in _FACTOR.finditer(text):
        if factor[1] is None:
            side = -1
        elif factor[1] == "10":
            scale *= Fraction(10) ** (side * int(factor[2] or 1))
        elif factor[1] != "1":
            base, multiple, power = _word(factor[1])
            power *= side * int(factor[2] or 1)
            scale *= multiple**power
            powers[base] += power
    if loose and powers["s"] > 0:
        return _Unit(1 / scale, frozenset((base, -power) for base, power in powers.items()))
    stated = frozenset(item for item in powers.items() if item[1])
    return _Unit(scale, stated) if stated or scale != 1 else None


def is_rate_unit(text: str) -> bool:
    """Whether the text is a unit of inverse time, such as 1/s or kHz."""
    unit = _unit(text, True)
    return unit is not None and unit.powers == {("s", -1)}


def check_units(units: Mapping[str, str], where: str) -> None:
    """Refuse different units for the two rates or for two components, and any logarithm."""
    for group in (RATES, AXES):
        stated: dict[_Unit, str] = {}
        for role in group:
            text = units.get(role, "").strip()
            if re.match(r"(?i)(?:in\s|[\W_])*(?:log|ln)", text):
                raise ModelError(
                    f"{where} gives {role} as a logarithm, {brief(text)}; write the values "
                    "themselves, as 10^x or exp(x)"
                )
            if unit := _unit(text, group is RATES):
                stated.setdefault(unit, f"{role} in {brief(text.lstrip('_'))}")
        if len(stated) > 1:
            raise ModelError(
                f"{where} gives {' and '.join(stated.values())}; units are not converted, so use "
                "the same one for these columns"
            )
        for unit, what in stated.items():
            if group is RATES and unit.powers == {("s", 1)}:
                warn(
                    f"{where} gives {what}, which is a time, and the numbers were read as rates. "
                    "Write a lifetime t as 1/t, and the unit as in (1/s)"
                )
