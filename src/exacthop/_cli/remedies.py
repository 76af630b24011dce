"""The remedies of the library's messages, spelled as options of the command."""

import shlex

from .._support import Spellings

_OPTIONS = {"barriers": "barrier", "energies": "energy"}  # where the names differ

SPELLINGS: Spellings = {
    "only in Python": "",
    "argument": lambda name: f"--{_OPTIONS.get(name, name)}",
    "setting": lambda name, value: f"--{name} {shlex.quote(str(value))}",
    "not exact": "use --precision double, or a number of digits",
    "subs": "--set",
    "fewer parameters": "fill in some parameters with --set, or use --sweep for many values",
    # Tables
    "column": lambda role, heading: "--column " + shlex.quote(f"{role}={heading or ''}"),
    "encoding": "--encoding",
    "displacements": (
        "(in a table, a column dx). Without any, use --until or --show stationary,entropy"
    ),
    "exact rates": "write the rates as expressions, such as exp(-40)",
    # Quantities
    "start": "--start",
    "from start": "--start ",
    "start state": "--start STATE",
    "each class": "list them with --describe",
    "one class": "List them with --describe, and give --start a state in one",
    "until": "--until",
    "first passage": lambda state: f"--until {shlex.quote(str(state))}",
    "one direction": "--show cumulants=2 with --direction",
    "direction": lambda d: "a direction, as in --direction 1" + ",0" * (d - 1),
    # Structures
    "positions": 'their fractional positions, as in --sites "1/2 0 0"',
    "other format": "convert any other format to one of those",
}
