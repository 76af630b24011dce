"""The options of the command, checked as far as they can be without the file."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from functools import partial

from .._errors import ModelError
from . import values
from .options import make_parser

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
    options.column = values.by_role(options.column)
    options.derivative = list(dict.fromkeys(map(values.parameter_name, options.derivative)))
    default = [] if options.derivative or options.until else ["transport"]
    options.show = values.read_show(options.show or default)
    options.formula |= options.latex
    _check_results(options, given)
    return options


def _read_numbers(options: Namespace) -> None:
    decimal = options.decimal
    number = partial(values.standard, decimal=decimal)
    settings = values.named_values(options.set, "--set", "VALUE")
    options.set = {name: number(text, f"--set {name}") for name, text in settings.items()}
    sweeps = values.named_values(options.sweep, "--sweep", "START:STOP:COUNT[:log]")
    options.sweep = {
        name: ":".join(number(part, f"--sweep {name}") for part in text.split(":"))
        if ":" in text
        else values.read_vector(text, f"--sweep {name}", decimal)
        for name, text in sweeps.items()
    }
    for name in ("tau", "step", "cutoff", "symprec"):
        if (text := getattr(options, name)) is not None:
            setattr(options, name, number(text, f"--{name}"))
    if options.direction is not None:
        options.direction = values.read_vector(options.direction, "--direction", decimal)
    if options.precision is not None:
        options.precision = values.read_precision(options.precision)
    if options.workers is not None:
        options.workers = values.whole_number(options.workers, "--workers", 1)
    if options.lattice is not None:
        rows = values.matrix_rows(options.lattice)
        options.lattice = [[number(x, "--lattice") for x in row] for row in rows]


def _read_structure(options: Namespace) -> None:
    by_class = partial(values.by_class, decimal=options.decimal)
    if options.sites:
        options.sites = values.read_sites(options.sites, options.decimal)
    options.barrier = by_class(options.barrier, "--barrier", "EV")
    options.energy = by_class(options.energy, "--energy", "EV")
    common = [text for text in options.prefactor if "=" not in text]
    if common[1:]:
        raise ModelError("--prefactor is given twice for all classes; write CLASS=HZ for one class")
    own = by_class([text for text in options.prefactor if "=" in text], "--prefactor", "HZ")
    if unused := own.keys() - options.barrier.keys():
        raise ModelError(f"the class {min(unused)} has a --prefactor, but no --barrier")
    default = values.standard(common[0], "--prefactor", options.decimal) if common else "1e13"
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
