"""Text that is valid arithmetic, but was probably pasted from a paper that meant something else."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping

from .._support import brief, warn
from .names import QUOTED, SUPERSCRIPTS, WORD

Locate = Callable[[str], str]  # names the place of a cell, for a warning
_Spellings = Mapping[str, str]  # see `_spellings`

_SIGNS = str.maketrans("−–—‐‑‒﹣⁄∕÷", "-------///")
_SUPERSCRIPT = re.compile("([⁺⁻]?[⁰¹²³⁴-⁹]+)(?:[.,·⋅˙]([⁰¹²³⁴-⁹]+))?(?=([0-9])?)")

_LONGEST_TYPED = 1000  # characters; a longer cell was written by a program
_NUMERAL = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
_TIMES = rf"(?:(?<![\w.^]){_NUMERAL}\s*\*|[×·⋅])\s*"
# Copying from a paper flattens superscripts and spells out ±. What is left is valid arithmetic.
_PASTED = {
    "may be a power of ten that lost its superscript; write it as in 1.5e-3 or 3*10^5, or if it "
    "is arithmetic, write its value": re.compile(
        rf"^10-[0-9]{{1,2}}$|{_TIMES}10(?:\s?[+-]\s?[0-9]{{1,2}}|[1-9]|1[0-9]|2[0-3])"
        r"(?![0-9.,eE^]|\*\*)"
    ),
    "may be a value with its uncertainty; leave that out, or if it is a difference, write just "
    "the minus sign": re.compile(
        rf"[0-9.)]\s*(?:\+-|-\+|\+ - )\s*{_NUMERAL}(?![\w.]|\s*[*/^](?!\s*10\^))"
    ),
}
_RANGE = re.compile(rf"{_NUMERAL}[–—]{_NUMERAL}")
_INDEXED = re.compile(r"(?<![\w.])([^\W\d_]+)_?(?:([+-]?)([0-9]+)(?![0-9.]))?")
_SIGNED_INDEX = re.compile(r"[^\W\d][+−-][0-9]")
_NAME = re.compile(r"(?<![\w.])[^\W\d][\w₊₋]*")
# Nobody raises a name to the power 0, 1 or 01, but many write k⁰ for a rate at zero force.
_IDLE_SUPERSCRIPT = re.compile(
    rf"(?<![\w.])(?!\d)({WORD})[⁺⁻]?(?:⁰|(?<!⁻)¹(?![{SUPERSCRIPTS}]))(?![.,·⋅˙][{SUPERSCRIPTS}])"
)
_POWER_ZERO = re.compile(rf"({_NAME.pattern}) ?(?:\^|\*\*) ?(?:0(?![\w.,])|\(0\))")
_TYPED_UNCERTAINTY = re.compile(rf"\s*{_NUMERAL}\s*\+-\s*{_NUMERAL}\s*")


def from_typeset(text: str) -> str:
    """With its superscripts, dashes and slashes spelled as on a keyboard.

    >>> from_typeset("10⁻³ – 1⁄2")
    '10^-3 - 1/2'
    """
    if text.isascii():
        return text
    return re.sub(r"\s", " ", _SUPERSCRIPT.sub(_power, text)).translate(_SIGNS)


def _power(superscript: re.Match[str]) -> str:
    """A space keeps a digit that follows out of the exponent."""
    whole, decimals, next_digit = superscript.groups()
    exponent = f"{whole}.{decimals}" if decimals else whole
    return "^" + unicodedata.normalize("NFKC", exponent) + " " * bool(next_digit)


def warn_of_strings(strings: Collection[str], where: Locate) -> None:
    """`warn_of_cells`, for strings in a program.

    Formatting numbers into a string often gives `3*105` or `exp(0.3+-0.1)`, so only typeset text
    and a bare `1.5+-0.2` count as pasted.
    """
    joined = "\n".join(strings)
    if not joined.isascii() or "+-" in joined:
        typed = [x for x in strings if re.search("[−×·⋅]", x) or _TYPED_UNCERTAINTY.fullmatch(x)]
        _warn_of_flattened(_spellings(typed), where)
        _warn_of_lost_names(strings, {}, where)
    if _SIGNED_INDEX.search(joined):
        _warn_of_signed_indices(_spellings(strings), where)


def warn_of_cells(cells: Collection[str], where: Locate) -> None:
    """Warn of the first cell that is valid arithmetic, but was probably not meant as such.

    `cells` are all those that are not plain numerals, and `where` names the place of one.
    """
    texts = _spellings(cells)
    _warn_of_flattened(texts, where)
    _warn_of_signed_indices(texts, where)
    _warn_of_lost_names(cells, texts, where)


def _spellings(cells: Collection[str]) -> _Spellings:
    """Each cell in plain characters, and without its quoted names."""
    return {
        cell: unicodedata.normalize("NFKC", from_typeset(re.sub(QUOTED, "_", cell)))
        for cell in cells
        if len(cell) < _LONGEST_TYPED
    }


def _warn_of_flattened(texts: _Spellings, where: Locate) -> None:
    for why, pattern in _PASTED.items():
        if cell := next((cell for cell, text in texts.items() if pattern.search(text)), None):
            warn(f"{where(cell)} is {brief(cell)}, which was read as arithmetic but {why}")
    if cell := next(filter(_RANGE.fullmatch, texts), None):
        warn(
            f"{where(cell)} is {brief(cell)}, which was read as a difference but may be a range; "
            "write one value"
        )


def _warn_of_lost_names(cells: Collection[str], texts: _Spellings, where: Locate) -> None:
    """Of a name with a superscript ⁰ or ¹ in the cells, or else with ^0 in the texts.

    A program may write x^0 beside x^1, so the latter is only about a name that has no other use.
    """
    typeset = (cell for cell in cells if not cell.isascii())
    lost = [(x, y) for x in typeset for y in _IDLE_SUPERSCRIPT.findall(re.sub(QUOTED, " ", x))]
    if re.search(r"[*^] ?\(?0", joined := "\n".join(texts.values())):
        used = set(_NAME.findall(_POWER_ZERO.sub(" ", joined)))
        lost += [(x, y) for x in texts for y in _POWER_ZERO.findall(texts[x]) if y not in used]
    for cell, name in lost[:1]:
        warn(
            f"{where(cell)} is {brief(cell)}, where the superscript of {brief(name)} was read as a "
            "power but may be part of the name; write a name as in k_0, or leave the power out"
        )


def _warn_of_signed_indices(texts: _Spellings, where: Locate) -> None:
    """Chemists write k-1 for the reverse of k1 or of k+1, and that reads as k minus 1."""
    forms: dict[str, dict[tuple[str, str], str]] = {}  # stem: (sign, index): a cell that has it
    for cell, text in texts.items():
        for stem, sign, index in _INDEXED.findall(text):
            forms.setdefault(stem, {}).setdefault((sign, index), cell)
    for stem, uses in forms.items():
        numbered = ("", "") not in uses and len(uses) > 1
        numbered &= stem in "kK" or any(not sign for sign, _ in uses)
        for (sign, index), cell in uses.items():
            if sign and (numbered or ("", index) in uses):
                word = "minus" if sign == "-" else "plus"
                warn(
                    f"{where(cell)} has {stem}{sign}{index}, which was read as {stem} {word} "
                    f"{index} but may be one name; write {stem}_{word[0]}{index} for a name, or "
                    f"'{stem} {sign} {index}' with spaces for the arithmetic"
                )
                return
