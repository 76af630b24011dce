"""The names of parameters: their one spelling, their quoting, and names that look like slips."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
WORD = rf"(?:[^\W{SUPERSCRIPTS}]|[₊₋])+"
QUOTED = r"`(?:[^`]|``)*`"
NOT_FINITE = ("nan", "inf", "infinity")
# These are functions even without a bracket. The others are parameters there.
RESERVED_FUNCTIONS = ("exp", "log", "sqrt", "sinh", "cosh", "tanh")

_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789__")
_ESCAPE = r"\\(?:x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})"


class SymbolName(str):
    """A name that came from a SymPy symbol, so that an export can tell if it makes another.

    `assumption` is "positive" or "real" if the symbol was `Symbol(name, positive=True)` or
    `Symbol(name, real=True)`, and "" for any other. In all else this is the plain name.
    """

    assumption = ""


def canonical_name(text: str) -> str:
    """The form that Python gives a keyword argument, so that `subs(µ=1)` finds `µ`."""
    return unicodedata.normalize("NFKC", text)


def is_identifier(word: str) -> bool:
    """Whether it is an identifier of Python, apart from subscripts such as those of k₋₁."""
    return word[:1].isidentifier() and word.translate(_SUBSCRIPTS).isidentifier()


@lru_cache(maxsize=4096)
def quoted(name: str) -> str:
    """Text that the parser reads as this parameter.

    >>> quoted("k_on"), quoted("k+1"), quoted("pi")
    ('k_on', '`k+1`', '`pi`')
    """
    reserved = name == "pi" or name in RESERVED_FUNCTIONS or name.lower() in NOT_FINITE
    if is_identifier(name) and re.fullmatch(WORD, name) and not reserved:
        return str(name)
    # A backslash is escaped only where it would be read as the start of an escape.
    text = re.sub(_ESCAPE, lambda x: x[0] if _unescaped(x) == x[0] else r"\x5c" + x[0][1:], name)
    return "`" + "".join(map(_escaped, text)).replace("`", "``") + "`"


def unquoted(text: str) -> str:
    """The name that stands between backticks. It undoes `quoted`."""
    return canonical_name(re.sub(_ESCAPE, _unescaped, text[1:-1].replace("``", "`")))


def _escaped(mark: str) -> str:
    r"""Always by its code, since \n and \t also start names such as \nu and \theta."""
    if mark.isprintable():
        return mark
    return f"\\x{ord(mark):02x}" if mark.isascii() else ascii(mark)[1:-1]


def _unescaped(escape: re.Match[str]) -> str:
    mark = chr(int(escape[0][2:], 16))
    return escape[0] if mark.isprintable() and mark != "\\" else mark


def name_hint(names: Iterable[str]) -> str:
    """Advice on names that were probably not meant as parameters, with a space in front.

    >>> name_hint(["k", "Pi"]), name_hint(["k"])
    (' If Pi means the number 3.14159..., write pi.', '')
    """
    hints = []
    for name in sorted(names):
        if name in ("e", "E"):
            hints.append(f" If {name} means Euler's number, write exp(x) for {name}^x.")
        elif name in ("Pi", "PI", "π", "M_PI"):
            hints.append(f" If {name} means the number 3.14159..., write pi.")
        elif match := re.fullmatch(r"(sqrt|ln|log)([0-9]{1,3})", name):
            hints.append(f" If {name} means a number, write {match[1]}({match[2]}).")
    return "".join(hints[:3])
