"""The options of the command, checked as far as they can be without the table."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from .._errors import ModelError
from .._input.parser import canonical_name
from .._io.tables.splitting import cut, words
from .._support.precision import Precision, check_precision
from .._support.text import brief
from .._version import __version__

_DESCRIPTION = """\
The drift velocity V and diffusion coefficient D of a periodic Markov model.

TABLE is a CSV or TSV file with one jump in each row, and the columns source, target,
rate and dx; dy, dz and reverse_rate are optional. Cells may be expressions:

  source,target,rate,reverse_rate,dx
  A,B,2*exp(-f),1/2,0
  B,A,k,0.1,1"""

_EXAMPLES = """\
examples:
  exacthop jumps.csv --set f=0 --set k=3
  exacthop jumps.csv --set f=1 --set k=3 --precision 50 --json
  exacthop jumps.csv --set k=3 --sweep f=0:10:101 --plot force.png
  exacthop jumps.csv --set f=0 --formula
  exacthop plane.csv --lattice "1 0; -1/2 sqrt(3)/2"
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
    add("--decimal", choices=[".", ","], metavar=".|,", help="the table's decimal mark")
    add("--encoding", metavar="NAME", help="the table's code page, such as cp1250")
    add("--version", action="version", version=f"exacthop {__version__}")
    return parser


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options, with `set` and `sweep` as dicts of text and `lattice` as rows of text."""
    options = _parser().parse_args(argv)
    options.set = _by_name(options.set, "--set", "VALUE")
    options.sweep = _by_name(options.sweep, "--sweep", "START:STOP:COUNT[:log]")
    if options.precision is not None:
        options.precision = _precision(options.precision)
    if options.lattice is not None:
        rows = (row.replace(",", " ") for row in options.lattice.split(";") if row.strip())
        options.lattice = [cut(row, words(row)) for row in rows]
    for name in options.sweep:
        if name in options.set:
            raise ModelError(f"the parameter {name} is in both --set and --sweep")
    if options.plot is not None and not options.sweep:
        raise ModelError("--plot draws a sweep; add --sweep NAME=START:STOP:COUNT")
    if options.formula and (options.sweep or options.precision not in (None, "exact")):
        raise ModelError("--formula is exact, so it goes with neither --sweep nor --precision")
    return options


def _by_name(items: Sequence[str], option: str, shape: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for item in items:
        name, _, value = (part.strip() for part in item.partition("="))
        name = canonical_name(name)
        if not (name.isidentifier() and value):
            raise ModelError(f"{option} takes NAME={shape}, not {brief(item)}")
        if name in values:
            raise ModelError(f"the parameter {name} is given twice in {option}")
        values[name] = value
    return values


def _precision(text: str) -> Precision:
    return check_precision(int(text) if re.fullmatch("[+-]?[0-9]{1,100}", text) else text.lower())
