"""What a CIF says: its data blocks, the values of their items, and its list of atoms."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._support import Doubles, ModelError, brief, listing, optional, warn
from .atoms import MOST_CELLS, check_atom_count, element_symbols

# The data blocks of a CIF, and the values of their items.
#
# A file is cut into statements, each a loop or a tag with its value, and gemmi parses only those
# that are asked for. So damage to an item that the structure does not need is harmless, and an
# error can name its line.


_WORD = re.compile(r"""'.{0,2048}?'(?!\S)|".{0,2048}?"(?!\S)|#.*|\S+""")
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)(?:/([1-9]\d*)|\([\d.]*\)?)?")


def _words(line: str) -> list[str]:
    return [word for word in _WORD.findall(line) if not word.startswith("#")]


def _key(tag: str) -> str:
    """Tags have no case, and newer dictionaries write a dot where older ones have _."""
    return tag.lower().replace(".", "_")


@dataclass
class Statement:
    """A loop, or a tag with its value. `line` is the number of the first of its `lines`."""

    line: int
    is_loop: bool
    lines: list[str] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    value_lines: list[int] = field(default_factory=list)  # indices of lines that start with one

    def values(self, tag: str, default: str = "?") -> list[str]:
        """With ? for an unknown value, and `default` for a dot. ValueError for a damaged loop."""
        cif = optional("gemmi", "crystal").cif
        lines = list(self.lines)
        if self.is_loop and self.tags[-1].endswith("xyz"):
            for index in self.value_lines:
                lines[index] = _join_operator(lines[index], len(self.tags))
        # gemmi takes only ASCII, and text from a web page has blanks of other kinds.
        text = re.sub(r"[^\S\n]", " ", "\n".join(lines))
        text = text.encode("ascii", "backslashreplace").decode()
        try:
            block = cif.read_string(f"data_x\n{text}\n", check_level=0)[0]
        except (ValueError, RuntimeError) as error:
            if self.is_loop:
                raise ValueError(self._damage()) from error
            # The value has blanks, and lacks its quotes.
            return [" ".join([word for x in lines for word in _words(x)][1:]).strip("'\"") or "?"]
        found = block.find_values(self.spelling(tag))
        return [default if x == "." else cif.as_string(x).strip() or "?" for x in found]

    def spelling(self, tag: str) -> str:
        """The tag as the file has it."""
        return next((x for line in self.lines for x in _words(line) if _key(x) == tag), tag)

    def _damage(self) -> str:
        loop = f"the loop of {self.tags[0]}"
        for index in self.value_lines:
            if len(_words(self.lines[index])) % len(self.tags):
                return (
                    f"line {self.line + index}: {brief(self.lines[index].strip())} does not fit "
                    f"the {len(self.tags)} columns of {loop}"
                )
        return f"line {self.line}: {loop} has an open quote, or another fault of syntax"


def _join_operator(line: str, columns: int) -> str:
    """Operators are often written with blanks and no quotes, as the last value of their row."""
    *others, operator = line.partition("#")[0].split(None, columns - 1)
    if operator.count(",") not in (2, 3) or "," in "".join(others):
        return line
    return " ".join([*others, re.sub(r"""[\s'"]""", "", operator)])


class DataBlock:
    """One data block. Tags are given in lower case, with _ for a dot."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.statements: list[Statement] = []
        self.by_tag: dict[str, list[Statement]] = {}

    def add(self, statement: Statement) -> None:
        self.statements.append(statement)
        for tag in dict.fromkeys(statement.tags):
            self.by_tag.setdefault(tag, []).append(statement)

    def error(self, message: str) -> ModelError:
        return ModelError(f"{brief(self._path)} cannot be read: {message}")

    def warn(self, message: str) -> None:
        warn(f"in {brief(self._path)}, {message}")

    def where(self, tag: str, value: str = "") -> str:
        """The tag for a message, with the line of one of its values, or else of its statement."""
        statement = self.by_tag[tag][-1]
        rows = (i for i in statement.value_lines if value and value in statement.lines[i].split())
        return f"{statement.spelling(tag)} (line {statement.line + next(rows, 0)})"

    def column(self, tag: str, beside: str = "", default: str = "?") -> list[str]:
        """The values of a tag, or none. Of repeats, that in the loop of `beside`, or the last."""
        if tag not in self.by_tag:
            return []
        *earlier, statement = self.by_tag[tag]
        if beside and tag in self.by_tag[beside][-1].tags:
            earlier, statement = [], self.by_tag[beside][-1]
        try:
            values = statement.values(tag, default)
        except ValueError as error:
            raise self.error(str(error)) from None
        with suppress(ValueError):  # a damaged one counts as different
            if not earlier or earlier[-1].values(tag) in (values, ["?"], []):
                return values
        self.warn(
            f"{tag} is given twice, with different values, at lines {earlier[-1].line} and "
            f"{statement.line}; the later was used"
        )
        return values

    def first(self, *tags: str) -> tuple[str, str]:
        """The first of these tags whose value is known, and that value; else empty strings."""
        for tag in tags:
            if (values := self.column(tag)) and values[0] != "?":
                return tag, values[0]
        return "", ""

    def number(self, tag: str, text: str) -> float:
        if (value := to_number(text)) is None:
            raise self.error(f"{self.where(tag, text)} has {brief(text)}, which is not a number")
        return value

    def check_end_of_loop(self, tag: str) -> None:
        """A stray tag inside a loop would end it early, and the rows below would be lost."""
        loop = self.by_tag[tag][-1]
        after = next((x for x in self.statements if x.line > loop.line), loop)
        if loop.is_loop and not after.is_loop and not any(x[:1] == ";" for x in after.lines):
            own = len(_words(after.lines[0])) < 2  # whether the next line is the tag's own value
            if stray := after.value_lines[own:]:
                raise self.error(f"line {after.line + stray[0]} belongs to no tag and no loop")


def to_number(text: str) -> float | None:
    """The value of text such as 0.25, 0.25(3) or 1/4."""
    match = _NUMBER.fullmatch(text)
    value = float(match[1]) / float(match[2] or 1) if match else None
    return value if value is not None and abs(value) < 1e9 else None


def read_blocks(lines: list[str], path: str) -> list[DataBlock]:
    blocks = [DataBlock(path)]
    for statement in _statements(lines, blocks[0]):
        if statement.lines[0].lstrip().lower().startswith("data_"):
            blocks.append(DataBlock(path))
            statement.lines[0] = re.sub(r"\S+", "", statement.lines[0], count=1)
        blocks[-1].add(statement)
    return blocks


def _statements(lines: list[str], block: DataBlock) -> Iterator[Statement]:
    """A statement starts with the line of a keyword, or of a tag outside the head of a loop."""
    current, in_head = Statement(1, False, [""]), False
    text_field = 0  # the line on which an open one starts
    for number, line in enumerate(lines, 1):
        if text_field or line.lstrip().startswith(";"):
            is_edge = not text_field or line.startswith(";") or line.strip() == ";"
            if is_edge:
                text_field, in_head = 0 if text_field else number, False
            current.lines.append(line.lstrip() if is_edge else line)
            continue
        words = _words(line) if "_" in line else line.partition("#")[0].split()[:1]
        start = words[0].lower() if words else ""
        tags = [_key(word) for word in words if word.startswith("_")]
        if start.startswith("_") and in_head and current.tags and len(words) == 2 > len(tags):
            in_head = False  # a tag and its value, after a loop without rows
        if start.startswith(("data_", "loop_", "save_")) or (start[:1] == "_" and not in_head):
            yield current
            current = Statement(number, False)
        if "loop_" in map(str.lower, words):
            current.is_loop = in_head = True
        elif words and not tags:
            current.value_lines.append(len(current.lines))
        in_head &= all(word.startswith("_") or word.lower() == "loop_" for word in words)
        current.tags += tags
        current.lines.append(line)
    if text_field:
        raise block.error(f"the text field that starts at line {text_field} has no closing ;")
    yield current


# The rows of a CIF's list of atoms, with their elements, and what it says the cell holds.


COORDINATES = "_atom_site_fract_x", "_atom_site_cartn_x"
_MULTIPLICITY = "_atom_site_site_symmetry_multiplicity", "_atom_site_symmetry_multiplicity"


class Row(NamedTuple):
    """An atom as listed. `position` is fractional, and deuterium is D."""

    label: str
    element: str
    position: Doubles
    occupancy: float
    multiplicity: float | None


def read_formula(block: DataBlock) -> dict[str, float]:
    """The sum formula, with D counted as H. It is empty unless all of it is understood."""
    text = block.first("_chemical_formula_sum")[1]
    term = r"([A-Z][a-z]?)(\d+(?:\.\d*)?|\.\d+)?"
    formula: dict[str, float] = {}
    for symbol, count in re.findall(term, text):
        element = "H" if symbol == "D" else symbol
        formula[element] = formula.get(element, 0) + float(count or 1)
    is_plain = not re.sub(term, "", text).strip("() \n") and set(formula) <= set(element_symbols())
    return formula if is_plain else {}


def read_rows(block: DataBlock, cell: Doubles, formula: dict[str, float]) -> list[Row]:
    x_tag = next(tag for tag in COORDINATES if tag in block.by_tag)
    count = len(block.column(x_tag))
    check_atom_count(count)
    block.check_end_of_loop(x_tag)

    def column(*tags: str, default: str = "?") -> list[str]:
        tag = next((tag for tag in tags if tag in block.by_tag), "")
        values = block.column(tag, x_tag, default) if tag else ["?"] * count
        if len(values) != count:
            raise block.error(f"{block.where(tag)} has {len(values)} values for {count} atoms")
        return values

    tags = [x_tag[:-1] + axis for axis in "xyz"]
    if absent := [tag for tag in tags if tag not in block.by_tag]:
        raise block.error(f"it has no {absent[0]}")
    # A dummy atom is in the formula, but its coordinates mean nothing.
    real = [i for i, flag in enumerate(column("_atom_site_calc_flag")) if flag.lower() != "dum"]
    columns = [column(tag, default=".") for tag in tags]
    texts = [(tag, values[i]) for i in real for tag, values in zip(tags, columns)]
    if dots := [tag for tag, text in texts if text == "."]:  # as old files of the ICSD write 0
        block.warn(f"{block.where(dots[0], '.')} has a dot for a coordinate, which was read as 0")
    given = np.reshape([0 if x == "." else block.number(tag, x) for tag, x in texts], (-1, 3))
    # Passing through Cartesian coordinates rounds as ASE does; see `in_order_of_ase`.
    positions = np.linalg.solve(cell.T, (given @ cell if "fract" in x_tag else given).T).T
    if (abs(positions) >= MOST_CELLS).any():
        raise block.error(f"a position in the loop of {block.where(x_tag)} is out of range")
    labels, types = column("_atom_site_label"), column("_atom_site_type_symbol")
    elements = _read_elements(block, [(labels[i], types[i]) for i in real], formula)
    shares, multiplicities = column("_atom_site_occupancy"), column(*_MULTIPLICITY)
    rows = []
    for i, element, position in zip(real, elements, positions):
        share = 1.0 if shares[i] == "?" else block.number("_atom_site_occupancy", shares[i])
        if share < 0:
            raise block.error(f"{block.where('_atom_site_occupancy', shares[i])} is negative")
        label = types[i] if labels[i] == "?" else labels[i]
        rows.append(Row(label, element, position, share, to_number(multiplicities[i])))
    return rows


def _read_elements(
    block: DataBlock, names: list[tuple[str, str]], formula: dict[str, float]
) -> list[str]:
    """The element of each atom, from its type symbol, or else from its label."""
    words = [label if symbol == "?" else symbol for label, symbol in names]
    if "?" in words:
        raise block.error(
            f"atom {words.index('?') + 1} has no _atom_site_label and no _atom_site_type_symbol"
        )
    readings = {word: _readings(word, formula) for word in words}
    certain = {options[0] for options in readings.values() if len(options) == 1}
    has_lower_case = any(re.match("[A-Z][a-z]", word) for word in words)
    chosen, guessed = {}, {}
    for word, (_, symbol) in dict(zip(words, names)).items():
        options = readings[word]
        # A type symbol holds nothing but the element and its charge. A label is also settled if no
        # other one supplies its longer reading, and the formula has that.
        if len(options) == 2 and (symbol != "?" or options[0] in formula.keys() - certain):
            options = options[:1]
        elif len(options) == 2 and (options[1] in certain or has_lower_case):
            options = options[::-1]  # beside C1 or Fe1, CA1 is more likely a carbon
        chosen[word] = options[0] if options else re.sub(r"[\W\d_].*", "", word) or word
        if len(options) != 1:
            guessed[word] = chosen[word]
    if guessed:
        block.warn(
            "some labels do not show their element, and were read as follows: "
            f"{listing(list(guessed.items()), lambda x: f'{brief(x[0])} as {x[1]}')}. To confirm "
            "or correct that, add a column _atom_site_type_symbol"
        )
    return [chosen[word] for word in words]


def _readings(word: str, formula: dict[str, float]) -> list[str]:
    """The elements that a label may start with: one, none, or for CA1 both Ca and C."""
    match = re.search("[A-Z][A-Za-z]*", word) or re.search("[a-z]+", word)
    letters, known = match[0] if match else "", element_symbols()
    if letters.lower().startswith("wat") or (letters == "W" and formula and "W" not in formula):
        return ["O"]  # water, of which only the oxygen was located
    if letters[:2] in known:
        return [letters[:2]]
    # No label in capitals means an element beyond fermium: NH4 is not nihonium.
    options = dict.fromkeys([letters[:2].capitalize(), letters[:1].upper()])
    found = [x for x in options if x in known[1:101] or x == "D"]
    return [x for x in found if ("H" if x == "D" else x) in formula] or found
