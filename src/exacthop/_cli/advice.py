"""The library's messages, with their advice spelled as options of the command."""

from __future__ import annotations

import ast
import re
import shlex
from collections.abc import Callable

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""  # a string, as repr writes it


def _word(text: str) -> str:
    """The value of a Python literal in a message. None is the empty word."""
    try:
        return str(ast.literal_eval(text) or "")
    except (SyntaxError, ValueError):  # a long string is cut short in a message
        return text


def _column(match: re.Match[str]) -> str:
    return "--column " + shlex.quote(f"{match[1]}={_word(match[2])}")


def _option(match: re.Match[str]) -> str:
    return f"--{match[1]} {shlex.quote(_word(match[2]))}" if match[2] else f"--{match[1]}"


# In order of use. The general rule for keywords comes after those that it would spoil.
_SPELLINGS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r" \(--\w+ on the command line\)": "",
    r"precision='exact' for a formula": "--formula",
    rf"\bcolumns=\{{'(\w+)': ({_TEXT}|None)\}}": _column,
    rf"(?<![\w'-])(precision|decimal|encoding|sheet|start|workers)=({_TEXT}|[0-9]+)?": _option,
    r"\bmodel\.subs\(\.\.\.\)|(?<=with )subs\b": "--set",
    r"(?<=use )sweep\b": "--sweep",
    r"take the classes one at a time with model\.closed_classes\(\)": "list them with --describe",
    r", or give arrays to Model\.from_arrays": "",
}


def for_command(message: str, precision: object = None) -> str:
    """`precision` is the one in use, which is not advised again.

    >>> for_command("use precision='double', or give columns={'dx': 'step (nm)'}")
    "use --precision double, or give --column 'dx=step (nm)'"
    """
    for pattern, spelling in _SPELLINGS.items():
        message = re.sub(pattern, spelling, message)
    return message.replace(f"use --precision {precision}, or ", "use ")
