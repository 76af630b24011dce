"""The options of the command, and its help."""

from __future__ import annotations

import argparse
import re
from typing import Any, NoReturn

from .._errors import ModelError
from .._version import __version__
from .values import SHOWN

_DESCRIPTION = """\
The drift velocity V and diffusion coefficient D of a periodic Markov model.

TABLE is a CSV, TSV or .xlsx file, perhaps compressed, with one jump in each row and the
columns source, target, rate and dx; dy, dz and reverse_rate are optional. Cells may be
expressions:

  source,target,rate,reverse_rate,dx
  A,B,2*exp(-f),1/2,0
  B,A,k,0.1,1

With --sites and --cutoff, the file is a crystal structure: a CIF or a POSCAR."""

_EXAMPLES = """\
examples:
  exacthop jumps.csv --describe
  exacthop jumps.csv --set f=0 --set k=3
  exacthop jumps.csv --set f=1 --set k=3 --precision 50 --json
  exacthop jumps.csv --set k=3 --sweep f=0:10:101 --plot force.png
  exacthop jumps.csv --set f=0 --formula
  exacthop jumps.csv --set f=1 --set k=3 --show randomness,stationary --derivative f
  exacthop jumps.csv --set f=1 --sweep k=1,2,5 --start A --until B
  exacthop LiFePO4.cif --sites Li --cutoff 4
  exacthop LiFePO4.cif --sites Li --cutoff 4 --barrier 0=0.3 --set T=300 --show principal
  exacthop plane.csv --lattice "1 0; -1/2 sqrt(3)/2"
  exacthop rates.xlsx --column rate=k_on --column reverse_rate=k_off
  cat jumps.csv | exacthop - --set f=0 --set k=3 --tau 1/10

Bad input gets one message on standard error, and the exit status 2."""


class _OptionParser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # Without this, argparse takes a value such as -1,0 for an option.
        self._negative_number_matcher = re.compile(r"-\.?[0-9]")

    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}; see exacthop --help")


def make_parser() -> argparse.ArgumentParser:
    parser = _OptionParser(
        prog="exacthop",
        usage="exacthop TABLE [options]\n"
        "       exacthop STRUCTURE --sites SITES --cutoff A [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    many: dict[str, Any] = {"action": "append", "default": []}
    flag: dict[str, Any] = {"action": "store_true"}
    add = parser.add_argument
    add("table", metavar="TABLE", help="the jump table, or - for standard input, or a structure")
    add("--version", action="version", version=f"exacthop {__version__}")
    add("--set", **many, metavar="NAME=VALUE", help="give a parameter a value; repeat it for each")
    add(
        "--sweep",
        **many,
        metavar="NAME=START:STOP:COUNT[:log]",
        help="print CSV for COUNT values of a parameter, or for a list such as k=1,2,5; repeat it "
        "for a grid",
    )
    add(
        "--precision",
        metavar="exact|double|N",
        help="fractions, floats within 1e-12, or N certified digits (default: exact where the "
        "input is rational, or else 15 digits)",
    )
    add("--workers", metavar="N", help="the most threads to use")

    add = parser.add_argument_group("what to compute (default: V and D)").add_argument
    add("--show", **many, metavar="A,B", help=f"any of {SHOWN.replace(' ', ', ')}")
    add("--derivative", **many, metavar="NAME", help="the derivatives of V and D in a parameter")
    add(
        "--until",
        **many,
        metavar="STATE",
        help="the time and displacement until the walk first reaches STATE; repeat it for several",
    )
    add(
        "--start",
        **many,
        metavar="STATE[=WEIGHT]",
        help="where the walk starts, for --until or for several closed classes; repeat it for a "
        "mixture",
    )
    add(
        "--tau",
        metavar="T",
        help="also give D_discrete or, with --until, time_variance_discrete, for the walk with "
        "the time step T",
    )
    add("--step", metavar="LENGTH", help="the step in the randomness 2D/(step V) (default: 1)")
    add("--direction", metavar="X,Y,Z", help="the vector along which cumulants are taken")

    add = parser.add_argument_group("output").add_argument
    add("--json", **flag, help="print JSON, with each number in full as a string")
    add("--formula", **flag, help="print formulas in the parameters that are not set")
    add("--latex", **flag, help="print those formulas in LaTeX")
    add("--plot", metavar="FILE", help="draw the sweep, as .png, .pdf or .svg")
    add("--arrhenius", **flag, help="draw logarithms against the inverse of the swept parameter")
    add("--describe", **flag, help="print how the file was read, and compute nothing")

    add = parser.add_argument_group("reading a table").add_argument
    add(
        "--lattice",
        metavar='"ax ay; bx by"',
        help="the cell vectors, if displacements are in cell coordinates",
    )
    add(
        "--column",
        **many,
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

    add = parser.add_argument_group(
        "reading a structure",
        "--sites and --cutoff list the classes of hops. With --barrier they make a\n"
        "model, with the parameter T in kelvin and D in cm^2/s.",
    ).add_argument
    add("--sites", **many, help='an element such as Li, or a fractional position such as "1/2 0 0"')
    add("--cutoff", metavar="A", help="the longest hop, in angstroms")
    add("--symprec", metavar="A", help="the tolerance of symmetry, in angstroms (default: 0.01)")
    add(
        "--barrier",
        **many,
        metavar="CLASS=EV",
        help="the saddle energy of a class of hops; classes with none have no jumps",
    )
    add("--energy", **many, metavar="CLASS=EV", help="the energy of a class of sites (default: 0)")
    add(
        "--prefactor",
        **many,
        metavar="[CLASS=]HZ",
        help="the attempt frequency, of all hops or of one class (default: 1e13)",
    )
    return parser
