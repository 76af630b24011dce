"""The settings that a CIF's operators, symbols and number allow.

Listed operators are the symmetry. Without them the Hall symbol decides, then the Hermann-Mauguin
symbol, and then the number.
"""

from __future__ import annotations

import re

import numpy as np

from ..._support.arrays import Doubles
from ..._support.text import brief
from .cif_blocks import DataBlock, to_number
from .operators import count_rotations, distinct, keys, missing_product, read_operator, strain
from .settings import Setting, by_hall_symbol, by_number, by_symbol, read_code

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
            settings = by_number(int(number))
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
