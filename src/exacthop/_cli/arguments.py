"""The options of the command, checked as far as they can be without the table."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from .._errors import ModelError, warn
from .._input.names import QUOTED, canonical_name
from .._input.numbers import about
from .._input.parser import parse
from .._io.tables.cells import Notation
from .._io.tables.doubts import warn_of_cells
from .._io.tables.splitting import cut, words
from .._support.precision import Precision, check_precision
from .._support.text import brief
from .._version import __version__

_DESCRIPTION = """\
The drift velocity V and diffusion coefficient D of a periodic Markov model.

TABLE is a CSV, TSV or .xlsx file, perhaps compressed, with one jump in each row and the
columns source, target, rate and dx; dy, dz and reverse_rate are optional. Cells may be
expressions:

  source,target,rate,reverse_rate,dx
  A,B,2*exp(-f),1/2,0
  B,A,k,0.1,1"""

_EXAMPLES = """\
examples:
  exacthop jumps.csv --describe
  exacthop jumps.csv --set f=0 --set k=3
  exacthop jumps.csv --set f=1 --set k=3 --precision 50 --json
  exacthop jumps.csv --set k=3 --sweep f=0:10:101 --plot force.png
  exacthop jumps.csv --set f=0 --formula
  exacthop plane.csv --lattice "1 0; -1/2 sqrt(3)/2"
  exacthop rates.xlsx --column rate=k_on --column reverse_rate=k_off
  cat jumps.csv | exacthop - --set f=0 --set k=3 --tau 1/10

Bad input gets one message on standard error, and the exit status 2."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}; see exacthop --help")


def _parser() -> _Parser:
    parser = _Parser(
        prog="exacthop",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("table", metavar="TABLE", help="the jump table, or - for standard input")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a parameter a value; repeat it for each one",
    )
    add(
        "--precision",
        metavar="exact|double|N",
        help="fractions, floats within 1e-12, or N certified digits (default: exact where the "
        "input allows, or else 15 digits)",
    )
    add("--tau", metavar="T", help="also give D_discrete, for the walk with the time step T")
    add(
        "--lattice",
        metavar='"ax ay; bx by"',
        help="the cell vectors, if displacements are in cell coordinates",
    )
    add("--json", action="store_true", help="print JSON, with each number in full as a string")
    add("--formula", action="store_true", help="print formulas in the parameters that are not set")
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=START:STOP:COUNT[:log]",
        help="print CSV for COUNT values of a parameter; repeat it for a grid",
    )
    add("--plot", metavar="FILE", help="draw the sweep, as .png, .pdf or .svg")
    add("--version", action="version", version=f"exacthop {__version__}")
    add = parser.add_argument_group("reading the table").add_argument
    add("--describe", action="store_true", help="print how the table was read, and stop")
    add(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=HEADING",
        help="the heading of source, target, rate, reverse_rate, dx, dy or dz; with no HEADING, "
        "that role is left out. Other columns are then ignored without a warning",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--decimal",
        choices=[".", ","],
        metavar=".|,",
        help="the decimal mark, where a number such as 1,250 is ambiguous",
    )
    add("--encoding", metavar="NAME", help="the table's code page, such as cp1250")
    return parser


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options, with `set`, `sweep` and `column` as dicts and `lattice` as rows.

    Their numbers are text in the syntax of the parser.
    """
    options = _parser().parse_args(argv)
    number = partial(_standard, decimal=options.decimal)
    settings = _by_name(options.set, "--set", "VALUE")
    options.set = {name: number(text, f"--set {name}") for name, text in settings.items()}
    options.sweep = {
        name: ":".join(number(part, f"--sweep {name}") for part in text.split(":"))
        for name, text in _by_name(options.sweep, "--sweep", "START:STOP:COUNT[:log]").items()
    }
    options.column = _by_role(options.column)
    if options.tau is not None:
        options.tau = number(options.tau, "--tau")
    if options.precision is not None:
        options.precision = _precision(options.precision)
    if options.lattice is not None:
        options.lattice = [[number(x, "--lattice") for x in row] for row in _rows(options.lattice)]
    for name in options.sweep:
        if name in options.set:
            raise ModelError(f"the parameter {name} is in both --set and --sweep")
    if options.plot is not None and not options.sweep:
        raise ModelError("--plot draws a sweep; add --sweep NAME=START:STOP:COUNT")
    if options.formula and (options.sweep or options.precision not in (None, "exact")):
        raise ModelError("--formula is exact, so it goes with neither --sweep nor --precision")
    return options


def _standard(text: str, what: str, decimal: str | None) -> str:
    """A number of an option, which may be written as in a cell, in the syntax of the parser."""
    text = text.strip()
    try:
        cell = Notation((), ",", decimal).standard(text)
    except ModelError as error:
        if not _parses(text):
            raise about(what, error) from None
        return text
    if decimal == "," and _parses(text) and cell == text.replace(".", "") != text:
        warn(
            f"the point of {text} in {what} was read as a decimal point, though with --decimal , "
            f"it separates thousands in a cell; write {text.replace('.', ',')} or {cell}"
        )
        return text
    warn_of_cells([text], lambda _: what)
    return cell


def _parses(text: str) -> bool:
    try:
        parse(text)
    except ModelError:
        return False
    return True


def _rows(lattice: str) -> list[list[str]]:
    """Spaces separate the entries, and so do commas unless the rows are full without that."""
    rows = [row for row in lattice.split(";") if row.strip()]
    if any(len(words(row)) != len(rows) for row in rows):
        rows = [row.replace(",", " ") for row in rows]
    entries = [[entry.strip(",") for entry in cut(row, words(row))] for row in rows]
    return [list(filter(None, row)) for row in entries]


def _by_name(items: Sequence[str], option: str, shape: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for item in items:
        name, _, value = (part.strip() for part in item.rpartition("="))
        if re.fullmatch(QUOTED, name):
            name = name[1:-1].replace("``", "`")
        name = canonical_name(name)
        if not (name and value):
            raise ModelError(f"{option} takes NAME={shape}, not {brief(item)}")
        if name in values:
            raise ModelError(f"the parameter {name} is given twice in {option}")
        values[name] = value
    return values


def _by_role(items: Sequence[str]) -> dict[str, str | None]:
    headings: dict[str, str | None] = {}
    for item in items:
        role, sign, heading = (part.strip() for part in item.partition("="))
        if not sign:
            raise ModelError(f"--column takes ROLE=HEADING, not {brief(item)}")
        if role in headings:
            raise ModelError(f"the role {role} is given twice in --column")
        headings[role] = heading or None
    return headings


def _precision(text: str) -> Precision:
    return check_precision(int(text) if re.fullmatch("[+-]?[0-9]{1,100}", text) else text.lower())
