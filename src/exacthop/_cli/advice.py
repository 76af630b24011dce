"""The library's messages, with their advice spelled as options of the command."""

from __future__ import annotations

import ast
import re
import shlex
from collections.abc import Callable

from .._input.names import QUOTED

_Spelling = str | Callable[[re.Match[str]], str]

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""  # a string, as repr writes it
_USERS_TEXT = re.compile(rf"(?<![\w)])(?:{_TEXT}|{QUOTED})")  # an apostrophe opens none


def _word(text: str) -> str:
    """The value of a Python literal in a message. None is the empty word."""
    try:
        return str(ast.literal_eval(text) or "")
    except (SyntaxError, ValueError):  # a long string is cut short in a message
        return text


def _column(match: re.Match[str]) -> str:
    return "--column " + shlex.quote(f"{match[1]}={_word(match[2])}")


def _until(match: re.Match[str]) -> str:
    return "--until " + shlex.quote(match[1] if match[1].isdigit() else _word(match[1]))


def _classes(match: re.Match[str]) -> str:
    if match[1] == "t":  # the advice on --start follows
        return "list them with --describe"
    return "List them with --describe, and give --start a state in one"


def _direction(match: re.Match[str]) -> str:
    return "a direction, as in --direction 1" + ",0" * (int(match[1]) - 1)


def _option(match: re.Match[str]) -> str:
    return f"--{match[1]} {shlex.quote(_word(match[2]))}" if match[2] else f"--{match[1]}"


_KEYWORDS = "precision|decimal|encoding|sheet|symprec"
_NUMBER = r"[0-9][-+.e0-9]*(?<!\.)"

# In order of use. The general rule for keywords comes after those that it would spoil.
_SPELLINGS: dict[str, _Spelling] = {
    r" \(--\w+ on the command line\)": "",
    r"precision='exact' for a formula": "--formula",
    rf"\bcolumns=\{{'(\w+)': ({_TEXT}|None)\}}": _column,
    rf"(?<![\w'-])({_KEYWORDS})=({_TEXT}|{_NUMBER})?": _option,
    r"\b(?:at= or )?model\.subs\(\.\.\.\)|(?<=with )subs\b": "--set",
    r"(?<=use )sweep\b": "--sweep",
    r", or give arrays to Model\.from_arrays": "",
    # Quantities
    r"start= to transport or stationary": "--start STATE",
    r"(?<=give )start=": "--start",
    r"(?<=from )start=": "--start ",
    r"([Tt])ake the classes one at a time with model\.closed_classes\(\)": _classes,
    rf"\bfirst_passage\(model, \[({_TEXT}|[0-9]+)\]\)": _until,
    r"`until`": "--until",
    r"\bcumulants\(model, 2, direction=\.\.\.\)": "--show cumulants=2 with --direction",
    r"(?<=cumulants need )a direction: a vector of (.) numbers": _direction,
    r"(?<=in a table, a column dx\))": ". Without any, use --until or --show stationary,entropy",
    r"(?<=, )use Model\.from_energies": "write the rates as expressions, such as exp(-40)",
    r"Use Model\.from_energies, or exact": "Use exact",
    # Structures
    r", or list the hops for Model\.from_energies": "",
    r"for another format, give ase\.io\.read\(path\)": "convert any other format to one of those",
    r"(?<=give their fractional positions)$": ', as in --sites "1/2 0 0"',
    r"^barriers(?= has)": "--barrier",
    r"^energies(?= has)": "--energy",
    r"^(?=cutoff must|symprec must|sites must)|(?<=raise |lower )(?=symprec)": "--",
}


def for_command(message: str, precision: object = None) -> str:
    """`precision` is the one in use, which is not advised again.

    >>> for_command("use precision='double', or give columns={'dx': 'step (nm)'}")
    "use --precision double, or give --column 'dx=step (nm)'"
    """
    for pattern, spelling in _SPELLINGS.items():
        message = _outside_quotes(pattern, spelling, message)
    return _outside_quotes(f"use --precision {precision}, or ", "use ", message)


def _outside_quotes(pattern: str, spelling: _Spelling, message: str) -> str:
    """Replace each match that does not start within a quoted label, cell or name."""
    spans = [match.span() for match in _USERS_TEXT.finditer(message)]

    def replace(match: re.Match[str]) -> str:
        if any(start < match.start() < end for start, end in spans):
            return match[0]
        return spelling if isinstance(spelling, str) else spelling(match)

    return re.sub(pattern, replace, message)
