"""The options of the command and its help, checked as far as they can be without the file."""

import argparse
import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

from .._support import ModelError
from .._version import __version__
from .values import (
    SHOWN,
    by_class,
    by_role,
    matrix_rows,
    named_values,
    parameter_name,
    read_precision,
    read_show,
    read_sites,
    read_vector,
    standard,
    whole_number,
)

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


def _add_option(group: Any, name: str, value: str | None, text: str, **more: object) -> None:
    """`value` is what the help calls its value. Without one, it is a flag."""
    more |= {"metavar": value} if value else {"action": "store_true"}
    group.add_argument(name, help=text, **more)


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
    many = {"action": "append", "default": []}

    add = partial(_add_option, parser)
    add("table", "TABLE", "the jump table, or - for standard input, or a structure")
    parser.add_argument("--version", action="version", version=f"exacthop {__version__}")
    add("--set", "NAME=VALUE", "give a parameter a value; repeat it for each", **many)
    add(
        "--sweep",
        "NAME=START:STOP:COUNT[:log]",
        "print CSV for COUNT values of a parameter, or for a list such as k=1,2,5; repeat it "
        "for a grid",
        **many,
    )
    add(
        "--precision",
        "exact|double|N",
        "fractions, floats within 1e-12, or N certified digits (default: exact where the "
        "input is rational, or else 15 digits)",
    )
    add("--workers", "N", "the most threads to use")

    add = partial(_add_option, parser.add_argument_group("what to compute (default: V and D)"))
    add("--show", "A,B", f"any of {SHOWN.replace(' ', ', ')}", **many)
    add("--derivative", "NAME", "the derivatives of V and D in a parameter", **many)
    add(
        "--until",
        "STATE",
        "the time and displacement until the walk first reaches STATE; repeat it for several",
        **many,
    )
    add(
        "--start",
        "STATE[=WEIGHT]",
        "where the walk starts, for --until or for several closed classes; repeat it for a mixture",
        **many,
    )
    add(
        "--tau",
        "T",
        "also give D_discrete or, with --until, time_variance_discrete, for the walk with "
        "the time step T",
    )
    add("--step", "LENGTH", "the step in the randomness 2D/(step V) (default: 1)")
    add("--direction", "X,Y,Z", "the vector along which cumulants are taken")

    add = partial(_add_option, parser.add_argument_group("output"))
    add("--json", None, "print JSON, with each number in full as a string")
    add("--formula", None, "print formulas in the parameters that are not set")
    add("--latex", None, "print those formulas in LaTeX")
    add("--plot", "FILE", "draw the sweep, as .png, .pdf or .svg")
    add("--arrhenius", None, "draw logarithms against the inverse of the swept parameter")
    add("--describe", None, "print how the file was read, and compute nothing")

    add = partial(_add_option, parser.add_argument_group("reading a table"))
    add("--lattice", '"ax ay; bx by"', "the cell vectors, if displacements are in cell coordinates")
    add(
        "--column",
        "ROLE=HEADING",
        "the heading of source, target, rate, reverse_rate, dx, dy or dz; with no HEADING, "
        "that role is left out. Other columns are then ignored without a warning",
        **many,
    )
    add("--sheet", "NAME", "the sheet of a workbook")
    add(
        "--decimal",
        ".|,",
        "the decimal mark, where a number such as 1,250 is ambiguous",
        choices=[".", ","],
    )
    add("--encoding", "NAME", "the table's code page, such as cp1250")

    add = partial(
        _add_option,
        parser.add_argument_group(
            "reading a structure",
            "--sites and --cutoff list the classes of hops. With --barrier they make a\n"
            "model, with the parameter T in kelvin and D in cm^2/s.",
        ),
    )
    add(
        "--sites",
        "SITES",
        'an element such as Li, or a fractional position such as "1/2 0 0"',
        **many,
    )
    add("--cutoff", "A", "the longest hop, in angstroms")
    add("--symprec", "A", "the tolerance of symmetry, in angstroms (default: 0.01)")
    add(
        "--barrier",
        "CLASS=EV",
        "the saddle energy of a class of hops; classes with none have no jumps",
        **many,
    )
    add("--energy", "CLASS=EV", "the energy of a class of sites (default: 0)", **many)
    add(
        "--prefactor",
        "[CLASS=]HZ",
        "the attempt frequency, of all hops or of one class (default: 1e13)",
        **many,
    )
    return parser


# Reading the options, and checking how they go together.


_OF_TABLES = {"lattice", "column", "sheet", "encoding"}
_OF_STRUCTURES = {"sites", "cutoff", "symprec", "barrier", "energy", "prefactor"}
_OF_RESULTS = {"show", "derivative", "until", "start", "tau", "step", "direction", "sweep"}
_OF_RESULTS |= {"precision", "workers", "formula", "latex", "plot", "arrhenius"}
_PART_OF = {"tau": "transport", "step": "randomness", "direction": "cumulants=N"}


def parse_arguments(argv: Sequence[str] | None) -> Namespace:
    """The options, with mappings as dicts, vectors as lists and `lattice` as rows.

    Their numbers are text in the syntax of the parser.
    """
    options = make_parser().parse_args(argv)
    given = {name for name, value in vars(options).items() if value not in (None, False, [])}
    _check_input(given)
    _read_numbers(options)
    _read_structure(options)
    options.column = by_role(options.column)
    options.derivative = list(dict.fromkeys(map(parameter_name, options.derivative)))
    default = [] if options.derivative or options.until else ["transport"]
    options.show = read_show(options.show or default)
    options.formula |= options.latex
    _check_results(options, given)
    return options


def _read_numbers(options: Namespace) -> None:
    number = partial(standard, decimal=options.decimal)
    vector = partial(read_vector, decimal=options.decimal)
    settings = named_values(options.set, "--set", "VALUE")
    options.set = {name: number(text, f"--set {name}") for name, text in settings.items()}
    sweeps = named_values(options.sweep, "--sweep", "START:STOP:COUNT[:log]")
    options.sweep = {
        name: ":".join(number(part, f"--sweep {name}") for part in text.split(":"))
        if ":" in text
        else vector(text, f"--sweep {name}")
        for name, text in sweeps.items()
    }
    readers: dict[str, Callable[[str, str], object]] = {
        **dict.fromkeys(("tau", "step", "cutoff", "symprec"), number),
        "direction": vector,
        "precision": read_precision,
        "workers": partial(whole_number, least=1),
        "lattice": lambda text, what: [[number(x, what) for x in row] for row in matrix_rows(text)],
    }
    for name, read in readers.items():
        if (text := getattr(options, name)) is not None:
            setattr(options, name, read(text, f"--{name}"))


def _read_structure(options: Namespace) -> None:
    of_classes = partial(by_class, decimal=options.decimal)
    if options.sites:
        options.sites = read_sites(options.sites, options.decimal)
    options.barrier = of_classes(options.barrier, "--barrier", "EV")
    options.energy = of_classes(options.energy, "--energy", "EV")
    common = [text for text in options.prefactor if "=" not in text]
    if common[1:]:
        raise ModelError("--prefactor is given twice for all classes; write CLASS=HZ for one class")
    own = of_classes([text for text in options.prefactor if "=" in text], "--prefactor", "HZ")
    if unused := own.keys() - options.barrier.keys():
        raise ModelError(f"the class {min(unused)} has a --prefactor, but no --barrier")
    default = standard(common[0], "--prefactor", options.decimal) if common else "1e13"
    options.prefactor = {index: own.get(index, default) for index in options.barrier}


def _check_input(given: set[str]) -> None:
    if crystal := given & _OF_STRUCTURES:
        if missing := {"sites", "cutoff"} - given:
            raise ModelError(
                f"--{min(crystal)} is for a crystal structure, which needs "
                f"{' and '.join(f'--{x}' for x in sorted(missing))}, as in --sites Li --cutoff 4"
            )
        if extra := given & _OF_TABLES:
            raise ModelError(f"--{min(extra)} is for a table, and does not go with --sites")
        extra = given & (_OF_RESULTS | {"set", "energy", "prefactor"})
        if extra and "barrier" not in given:
            raise ModelError(
                f"--{min(extra)} needs a model: add --barrier CLASS=EV for each class of hops. "
                "To list the classes, give only --sites and --cutoff"
            )
    if "describe" in given and (extra := given & _OF_RESULTS):
        raise ModelError(f"--describe computes nothing, so it does not go with --{min(extra)}")


def _check_results(options: Namespace, given: set[str]) -> None:
    for name in options.sweep:
        if name in options.set:
            raise ModelError(f"the parameter {name} is in both --set and --sweep")
    if options.plot is not None and not options.sweep:
        raise ModelError("--plot draws a sweep; add --sweep NAME=START:STOP:COUNT")
    if options.arrhenius and options.plot is None:
        raise ModelError("--arrhenius is a kind of plot; add --plot FILE")
    formula = "--latex" if options.latex else "--formula"
    if options.formula and (options.sweep or options.precision not in (None, "exact")):
        raise ModelError(f"{formula} is exact, so it goes with neither --sweep nor --precision")
    if options.formula and "principal" in options.show:
        raise ModelError(f"principal values are always floats, so they do not go with {formula}")
    for option, quantity in _PART_OF.items():
        if option == "tau" and options.until:
            continue
        if option in given and quantity.removesuffix("=N") not in options.show:
            raise ModelError(f"--{option} has no effect here; add --show {quantity}")
