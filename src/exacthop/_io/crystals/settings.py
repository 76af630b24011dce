"""The settings of the space groups, from gemmi's table, by symbol or by number.

The conventions are those of International Tables for Crystallography, volume A.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._support.arrays import Doubles
from ..._support.extras import optional
from .operators import from_gemmi, keys

_DOUBLE_GLIDES = (39, 41, 64, 67, 68)  # the groups whose symbols have had an e since 1992

# The axes that a full symbol has beyond the short one, as in P 21/n 21/m 21/a or F 4/m -3 2/m.
_IMPLIED_AXES = re.compile(
    r"(?<=/[a-z])21?/|(?<=3)2/|(?<=31)2/|(?<=^.)21?/(?=[a-z]2)|(?<=^.)(21?|4[12]?)/(?=[a-z]-?3)"
)


class Setting(NamedTuple):
    """The operators of a space group on particular axes, about a particular origin.

    Attributes:
        name: for messages. In the table it is the Hermann-Mauguin symbol, with any :1 or :R.
        number: of the space group, or 0 for a setting outside the table.
        codes: what may select it, such as 2, h, b1 or cab.
        standard: whether a number or a short symbol means these axes by convention.
    """

    name: str
    operators: Doubles
    number: int = 0
    codes: frozenset[str] = frozenset()
    standard: bool = False

    @property
    def symbol(self) -> str:
        """The name without its choice of origin, or of hexagonal or rhombohedral axes."""
        return self.name.partition(":")[0]


@cache
def _table() -> dict[str | int, list[Any]]:
    """gemmi's settings under their numbers and their symbols, the standard one first."""
    gemmi = optional("gemmi", "crystal")
    table: dict[str | int, list[Any]] = {}
    for group in gemmi.spacegroup_table_itb():
        table.setdefault(group.number, []).append(group)
    for group in gemmi.spacegroup_table():
        for symbol in {"".join(parts).lower() for parts in _symbols(group)}:
            table.setdefault(symbol, []).append(group)
    return table


def _symbols(group: Any) -> Iterator[list[str]]:
    lattice, *axes = group.hm.split()
    yield [lattice, *axes]
    if group.crystal_system_str() == "monoclinic":
        yield [lattice, *(axis for axis in axes if axis != "1")]
    if group.crystal_system_str() == "cubic":  # the 3 had no bar until 1983
        yield [lattice, *(axis.replace("-3", "3") for axis in axes)]
    if group.ext == "H":  # as the Protein Data Bank writes it
        yield ["H", *axes]
    if group.number in _DOUBLE_GLIDES:
        yield [lattice, *("e" if face == lattice else x for face, x in zip("ABC", axes))]


def _setting(group: Any) -> Setting:
    origin, axes = group.ext.strip("\0").lower(), group.qualifier or "abc"
    codes = {origin, axes, origin + axes}
    if group.crystal_system_str() == "monoclinic":
        codes.add(axes.strip("-123"))
    if not origin.isdigit():  # ASE numbers the settings of any group
        siblings = [x.xhm() for x in _table()[group.number]]
        codes.update(str(i) for i, name in enumerate(siblings, 1) if name == group.xhm())
    standard = axes == "abc" or "b" in codes
    operators = from_gemmi(group.operations())
    return Setting(group.xhm(), operators, group.number, frozenset(codes), standard)


def by_number(number: int) -> list[Setting]:
    return list(map(_setting, _table().get(number, [])))


def by_symbol(text: str) -> tuple[list[Setting], str]:
    """The settings that a Hermann-Mauguin symbol may mean, and the text that follows it."""
    match = re.match(r"([a-z](?:[-\d/abcdemn\s_~]|(?<=\d)\(\d\))*)(.*)", text.lower(), re.DOTALL)
    if not match or match[2].count(",") > 1:  # a change of basis leads outside the table
        return [], ""
    symbol = re.sub(r"[\s_~()]", "", match[1])
    groups = _table().get(symbol) or _table().get(_IMPLIED_AXES.sub("", symbol), [])
    return list(map(_setting, groups)), match[2] if groups else ""


def by_hall_symbol(text: str) -> list[Setting]:
    """Hall's symbol spells out its generators (Acta Cryst. A37 (1981) 517), so it has one."""
    gemmi = optional("gemmi", "crystal")
    try:
        group = gemmi.symops_from_hall(text)
    except (RuntimeError, ValueError):
        return []
    known = gemmi.find_spacegroup_by_ops(group)
    return [_setting(known) if known else Setting(repr(text), from_gemmi(group))]


def read_code(text: str) -> str:
    """The code of a setting, from text such as ":2", "(origin choice 2)" or "{hexagonal axes}".

    The ICSD writes Z for the origin at a centre of inversion, and S for the other.
    """
    words = re.sub(r"origin|choice|setting|unique|ax[ei]s|(no|#)\W*\d+", " ", text.lower())
    code = re.sub(r"[^-\w,]", "", words).strip(",")
    return {"z": "2", "s": "1"}.get(code, re.sub(r"^([hr])[a-z]*$|^o(?=\d)", r"\1", code))


def in_order_of_ase(setting: Setting) -> Doubles:
    """The operators, first those of ASE's nearest setting in its order.

    Their order numbers the sites, and so the classes of equal length. This way a file and the
    Atoms that ASE reads from it have the same numbers.
    """
    if not setting.number:
        return setting.operators
    module = optional("ase.spacegroup.spacegroup", "crystal")
    own, best = set(keys(setting.operators)), setting.operators[:0]
    for choice in (1, 2):
        try:
            pairs = module.Spacegroup(setting.number, choice).get_symop()
        except module.SpacegroupNotFoundError:
            break
        theirs = np.tile(np.eye(4), (len(pairs), 1, 1))
        theirs[:, :3, :3], theirs[:, :3, 3] = zip(*pairs)
        best = max(best, theirs[[key in own for key in keys(theirs)]], key=len)
        if len(best) == len(own):
            return best
    return np.concatenate([best, setting.operators])
