"""Symmetry operators, the settings of the space groups, and which of them a CIF allows."""

import math
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._support import Doubles, brief, optional
from .cif_items import DataBlock, to_number

# Symmetry operators, as 4 x 4 matrices that act on columns (x, y, z, 1).


_TERM = re.compile(r"([-+]*)(\d+(?:\.\d*)?|\.\d+)?(?:/([1-9]\d*))?\*?([xyz]?)(?:/([1-9]\d*))?")
_STEPS = 5040  # translations are compared to one part in so many


def read_operator(text: str) -> Doubles | None:
    """The matrix of text such as "1/2-x,y,z", if it is a symmetry operator.

    gemmi's parser holds only 24ths, which a shifted origin or a supercell may go beyond.
    """
    matrix = np.diag([0.0, 0, 0, 1])
    parts = "".join(text.lower().split()).split(",")
    if len(parts) != 3 or len(text) > 200:
        return None
    for row, part in zip(matrix, parts):
        for term in re.split(r"(?<=[^-+])(?=[-+])", part):
            if not (match := _TERM.fullmatch(term)) or not (match[2] or match[4]):
                return None
            signs, digits, below, axis, after = match.groups()
            value = float(digits or 1) / float(below or 1) / float(after or 1)
            twelfths = round(12 * value) / 12
            if digits and abs(value - twelfths) < 0.1 ** max(3, len(digits.partition(".")[2])):
                value = twelfths  # a rounded fraction, such as 0.333
            row["xyz".index(axis) if axis else 3] += (-1) ** signs.count("-") * value
    is_valid = abs(matrix).max() < 1000 and abs(abs(np.linalg.det(matrix)) - 1) < 1e-6
    return matrix if is_valid else None


def from_gemmi(group: Any) -> Doubles:
    return np.array([operator.float_seitz() for operator in group])


def keys(operators: Doubles) -> list[bytes]:
    """Equal for operators that differ only by whole cells."""
    # The irrational offset keeps every fraction away from the edge between two steps.
    steps = np.floor(operators[:, :3] * _STEPS + 1 / math.pi).astype(np.int64)
    steps[:, :, 3] %= _STEPS
    found: list[bytes] = steps.reshape(-1, 12).view("V96").ravel().tolist()
    return found


def distinct(operators: Doubles) -> Doubles:
    """The first of each, in the order given."""
    return operators[np.sort(np.unique(keys(operators), return_index=True)[1])]


def missing_product(operators: Doubles) -> tuple[int, int] | None:
    """Two operators whose product is not among them. There are none in a group."""
    known = set(keys(operators))
    for first, operator in enumerate(operators):
        if not known.issuperset(products := keys(operator @ operators)):
            return first, [key in known for key in products].index(False)
    return None


def count_rotations(operators: Doubles) -> int:
    """The order of the point group."""
    return len(set(keys(operators * [1, 1, 1, 0])))


def strain(operators: Doubles, cell: Doubles) -> float:
    """The most by which an operator changes the metric of the cell, relative to its lengths."""
    metric, rotations = cell @ cell.T, operators[:, :3, :3]
    lengths = np.sqrt(metric.diagonal())
    change = rotations.transpose(0, 2, 1) @ metric @ rotations - metric
    return float(abs(change / np.outer(lengths, lengths)).max())


# The settings of the space groups, from gemmi's table, by symbol or by number.
#
# The conventions are those of International Tables for Crystallography, volume A.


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


# The settings that a CIF's operators, symbols and number allow.
#
# Listed operators are the symmetry. Without them the Hall symbol decides, then the Hermann-Mauguin
# symbol, and then the number.


_OPERATORS = "_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz"
_MAGNETIC = "_space_group_symop_magn_operation_xyz", "_space_group_symop_magn_centering_xyz"
_HALL = "_space_group_name_hall", "_symmetry_space_group_name_hall"
_SYMBOL = "_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m"
_SYMBOL_OF_TYPE = "_space_group_name_h-m_full", "_space_group_name_h-m_ref"
_NUMBER = "_space_group_it_number", "_symmetry_int_tables_number"
_CODE = "_space_group_it_coordinate_system_code", "_symmetry_space_group_setting"

_MOST_OPERATORS = 4096
_SAME_STRAIN = 1e-4  # settings that fit the cell this nearly alike are all possible


def possible_settings(block: DataBlock, cell: Doubles) -> list[Setting]:
    """One or more, with the likeliest first."""
    tag, listed = _listed_operators(block)
    if not tag:
        return _named_settings(block, cell)
    own = Setting("the listed operators", distinct(listed))
    known, gap = set(keys(listed)), missing_product(listed)
    names = _names(block)
    for item, settings in names.items():
        larger = [x for x in _fitting(settings, cell) if known < set(keys(x.operators))]
        if larger and all(known != set(keys(x.operators)) for x in settings):
            # Some programs leave out what the inversion or the centring implies.
            inverted = np.diag([-1, -1, -1, 1]) @ listed
            whole = np.concatenate([listed, inverted, larger[0].operators])
            wanted = set(keys(larger[0].operators))
            named = Setting(item, distinct(whole[[key in wanted for key in keys(whole)]]))
            if gap is None:
                return [own, named]
            block.warn(f"{block.where(tag)} lacks operators, which were taken from {item}")
            return [named]
    if gap is not None:
        raise block.error(
            f"the operators of {block.where(tag)} are not a group: the product of the numbers "
            f"{gap[0] + 1} and {gap[1] + 1} in the list is missing. One is mistyped or left out"
        )
    for item, settings in names.items():
        if settings and count_rotations(settings[0].operators) != count_rotations(listed):
            block.warn(f"{item} is another group than {block.where(tag)}, which was used")
            break
    return [own]


def _listed_operators(block: DataBlock) -> tuple[str, Doubles]:
    """The tag that lists them and their matrices, or no tag."""

    def matrices(tag: str) -> Doubles:
        found = []
        for text in block.column(tag):
            if text != "?":
                # A magnetic operator ends with its time reversal, which moves no atom.
                spatial = re.sub(r",\s*[-+]?1$", "", text) if tag in _MAGNETIC else text
                if (matrix := read_operator(spatial)) is None:
                    where = block.where(tag, text)
                    raise block.error(f"{where} has {brief(text)}, which is no symmetry operator")
                found.append(matrix)
        return np.array(found).reshape(-1, 4, 4)

    for tag in (*_OPERATORS, _MAGNETIC[0]):
        if len(listed := matrices(tag)):
            block.check_end_of_loop(tag)
            centring = matrices(_MAGNETIC[1]) if tag in _MAGNETIC else listed[:0]
            if len(listed) * max(1, len(centring)) > _MOST_OPERATORS:
                raise block.error(f"{block.where(tag)} has over {_MOST_OPERATORS} operators")
            return tag, np.concatenate([listed, *(shift @ listed for shift in centring)])
    return "", listed


def _names(block: DataBlock) -> dict[str, list[Setting]]:
    """For each item that names the group, most exact first: the settings that it may mean."""
    names = {}
    for tags in (_HALL, _SYMBOL + _SYMBOL_OF_TYPE, _NUMBER):
        tag, text = block.first(*tags)
        if not tag:
            continue
        if tag in _HALL:
            settings = by_hall_symbol(text)
        elif tag in _NUMBER or tag.endswith("_ref"):
            number = to_number(text) or next((x.number for x in by_symbol(text)[0]), 0)
            settings = list(map(_setting, _table().get(int(number), [])))
        else:
            settings = by_symbol(text)[0]
        names[f"{brief(text)} in {block.where(tag)}"] = settings
    return names


def _named_settings(block: DataBlock, cell: Doubles) -> list[Setting]:
    names = _names(block)
    understood = {item: settings for item, settings in names.items() if settings}
    if not understood:
        if names:
            raise block.error(f"{next(iter(names))} is not a known space group; list the operators")
        for tag in block.by_tag:
            if re.search("symop.*_operation", tag) and block.first(tag)[0]:
                raise block.error(f"the operators of {block.where(tag)} are not of a space group")
        return [Setting("P 1", np.eye(4)[None])]
    (item, settings), *others = understood.items()
    if item != (unknown := next(iter(names))):
        block.warn(f"{unknown} is not a known symbol, so {item} was used")
    for other, theirs in others:
        if settings[0].number not in (0, theirs[0].number):
            raise block.error(f"{item} and {other} are different groups; list the operators")
    if block.first(*_HALL)[0] and item == unknown:
        for other, theirs in others:
            if settings[0].number and settings[0].name not in [x.name for x in theirs]:
                block.warn(f"{other} is another setting than {item}, which was used")
                break
        return settings
    for text in (by_symbol(block.first(*_SYMBOL)[1])[1], block.first(*_CODE)[1]):
        if code := read_code(text):
            settings = _with_code(block, settings, code, text, cell)
    return _fitting(settings, cell)


def _with_code(
    block: DataBlock, settings: list[Setting], code: str, text: str, cell: Doubles
) -> list[Setting]:
    """Those of the settings that a code selects, unless it contradicts the symbol or the cell."""
    possible = [x.name for x in _fitting(settings, cell)]
    if chosen := [x for x in settings if code in x.codes and x.name in possible]:
        return chosen
    block.warn(
        f"the setting {brief(text.strip())} is not one that {settings[0].symbol} has in this "
        "cell, and was ignored; to be sure, list the operators"
    )
    return settings


def _fitting(settings: list[Setting], cell: Doubles) -> list[Setting]:
    """The cell shows the unique axis of a monoclinic group, and the axes of a rhombohedral one."""
    strains = [strain(x.operators, cell) for x in settings]
    return [x for x, value in zip(settings, strains) if value <= min(strains) + _SAME_STRAIN]
