"""What to write in place of text that the parser cannot read."""

from __future__ import annotations

import re
import unicodedata

from .expression import FUNCTIONS
from .names import SUPERSCRIPTS

_NEAR = 30  # characters from a fault on that are looked at
_BACKTICKS = "put such a name between backticks, as in `k'`"
_BY_MARK = {
    "[]{}": "use round brackets",
    "|": "write abs(x) for |x|",
    "√": "write sqrt(x)",
    ",": "a decimal point is written '.', and only min and max take several arguments",
    "%": "write a percentage as a fraction",
    "±": "give one value, without its uncertainty",
    "–—": "write a minus sign as '-'",
    "÷": "write a quotient with '/'",
    "\\": "LaTeX is not read; write exp(x), a/b and plain names",
    "'′’∆": _BACKTICKS,
    "`": "a name that opens with a backtick must close with one",
}
# Ways to write one number that are no product. Each pattern is for the text after its first digits.
_AFTER_DIGITS = {
    r"[xX] ?10": "write a power of ten as in 1.5e-3 or 1.5*10^-3",
    r"[xX] ?[0-9.(]|[xX] \w": "the sign for times is *",
    r"[eEdD] ?[+-]? ?[0-9]": "write a power of ten as in 1.5e-3, and a product as in 2*d - 3",
    r"[0-9]+/[0-9]|[¼-¾⅐-⅞]": "write a mixed number as a sum, as in 1 + 1/2",
    r"_?[0-9]{3}(?![0-9])": "write a number without marks between its thousands",
    r"\.?[0-9]": "give one number, or put an operator between the two",
    r"\([0-9.]+\)": "leave out an uncertainty in brackets; a product needs a *",
}


def advise(text: str, position: int, previous: str, token: str, is_operand: bool) -> str:
    """Advice on the token at `position`, which cannot follow the previous one. It may be ''."""
    previous, token = previous[:20], token[:20]
    tail = text[position : position + _NEAR].replace("−", "-").replace("–", "-")
    if previous.lower() in FUNCTIONS and (token in ("[", "{") or is_operand):
        return f"write {previous.lower()}(...), with round brackets"
    if token == "." and previous in ("np", "numpy", "math", "sp", "sympy", "Math"):
        return f"leave out '{previous}.'"
    if not token and previous == "-":
        return "a minus sign goes before its number"
    raised = previous.endswith(tuple(SUPERSCRIPTS))
    if token and _is_ornament(token[0]) and (raised or previous[:1].isidentifier()):
        return f"{_BACKTICKS}, or write a power with ^"
    if not is_operand and token != "(":
        return next((advice for marks, advice in _BY_MARK.items() if token and token in marks), "")
    if re.match(rf"[⁺⁻]?[{SUPERSCRIPTS}]", token):
        return "write a power with ^, as in 10^(1/2)"
    is_word = is_operand and token not in FUNCTIONS
    has_example = is_word and re.fullmatch(r"[^\W\d]\w*|[0-9.]+", previous) and not raised
    product = "a product needs a *" + f", as in {previous}*{token}" * bool(has_example)
    if raised or re.match("[0-9.]", previous):
        for pattern, advice in _AFTER_DIGITS.items():
            if re.match(pattern, tail):
                return advice
        if is_word and token[0].isalpha():
            return f"leave out a unit; {product}"
    if re.fullmatch(r"[^\W\d]{3,}", previous) and token[0].isdigit():
        return f"leave out any words; {product}"
    return "the sign for times is *" if re.match(r"[xX] [\w(]", tail) else product


def _is_ornament(mark: str) -> bool:
    """Whether it is a sign that names carry, as in k°, ΔG‡, k⁺ and k⁰₁."""
    lifted = unicodedata.decomposition(mark).startswith(("<super>", "<sub>"))
    return mark in "°†‡≠⦵" or (lifted and mark not in SUPERSCRIPTS)
