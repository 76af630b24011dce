"""The plain parts of a table's text, read at C speed. Whatever is unusual is left to Python."""

cimport numpy as cnp
from cpython.unicode cimport PyUnicode_Substring
from libc.stdint cimport int32_t, int64_t, uint64_t

from buffers cimport int32s, int64s
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty

from flint import fmpq

cnp.import_array()

cdef enum:
    MOST_DIGITS = 19     # as many as always fit in 64 bits
    MOST_EXPONENT = 400  # beyond the range of doubles


cdef struct Numeral:
    bint negative
    uint64_t digits
    int exponent    # the value is digits * 10^exponent
    Py_UCS4 mark    # the point or comma, or 0
    bint ambiguous  # shaped like 1,234 or 1.234, where the mark may separate thousands


def take_plain_rows(
    list lines, Py_ssize_t start, str delimiter, Py_ssize_t width, list required,
    Py_ssize_t rate_place, set known_rates, list places, list picked
):
    """Read the plain rows from `start` on, and return the index of the first other line.

    The cells at `places` are added to `picked`, row after row.
    A plain row has `width` cells, of which the `required` ones are filled, and no comment sign.
    Its rate starts as a numeral does or is in `known_rates`, so it is not a heading or a rule.
    """
    cdef InterruptPoll poll = poll_for(None)
    cdef Py_ssize_t index
    cdef Py_UCS4 first, separator = delimiter[0]
    cdef str line
    cdef list cells
    for index in range(start, len(lines)):
        line = lines[index]
        for first in line:
            if first in "%/!":
                return index
            if not is_space(first):
                break
        if "#" in line:
            return index
        if separator != " ":
            cells = split_plain(line, separator)
        else:
            cells = line.split() if width == len(required) and '"' not in line else None
        if cells is None or len(cells) != width:
            return index
        for place in required:
            if not cells[place]:
                return index
        first = (<str> cells[rate_place])[0]
        if not (is_digit(first) or first == "." or cells[rate_place] in known_rates):
            return index
        for place in places:
            picked.append(cells[place])
        add_work(&poll, 500)
    return max(start, len(lines))


cdef list split_plain(str line, Py_UCS4 separator):
    """The trimmed cells. None if a quote does anything but enclose a whole cell."""
    cdef Py_ssize_t start = 0, end, after, size = len(line)
    cdef list cells = []
    while start <= size:
        end = start
        if start < size and line[start] == '"':
            start = end = start + 1
            while end < size and line[end] != '"':
                end += 1
            after = end + 1
            if end == size or end - start > 1000 or (after < size and line[after] != separator):
                return None
        else:
            while end < size and line[end] != separator:
                if line[end] == '"':
                    return None
                end += 1
            after = end
        while start < end and is_space(line[start]):
            start += 1
        while start < end and is_space(line[end - 1]):
            end -= 1
        cells.append(PyUnicode_Substring(line, start, end))
        start = after + 1
    return cells


cdef inline bint is_space(Py_UCS4 character) noexcept:
    return character.isspace()


def number_labels(list sources, list targets):
    """(labels, source, target): the labels in order of first appearance, and their indices."""
    cdef InterruptPoll poll = poll_for(None)
    cdef Py_ssize_t row, count = min(len(sources), len(targets))
    cdef dict index = {}
    source, target = empty(count, cnp.NPY_INT32), empty(count, cnp.NPY_INT32)
    cdef int32_t* tail = int32s(source, count)
    cdef int32_t* tip = int32s(target, count)
    for row in range(count):
        tail[row] = index.setdefault(sources[row], len(index))
        tip[row] = index.setdefault(targets[row], len(index))
        add_work(&poll, 200)
    return list(index), source, target


cdef inline bint is_digit(Py_UCS4 character) noexcept:
    return "0" <= character <= "9"


cdef bint scan(str cell, Numeral* numeral) except -1:
    """Whether the cell is a short numeral such as 12, -0,5 or 1.5E-3, and if so its parts."""
    cdef Py_ssize_t i, start, whole = 0, fraction = 0, size = len(cell)
    cdef int significant = 0, power = 0, sign = 1
    cdef Py_UCS4 character
    if not 0 < size < 50:
        return False
    numeral.negative, numeral.digits, numeral.mark = cell[0] == "-", 0, 0
    i = start = cell[0] in "+-"
    while i < size:
        character = cell[i]
        if is_digit(character):
            numeral.digits = 10 * numeral.digits + (<int> character - 48)
            significant += significant > 0 or character != "0"
            if numeral.mark:
                fraction += 1
            else:
                whole += 1
        elif character in ".," and not numeral.mark:
            numeral.mark = character
        else:
            break
        i += 1
    if not whole or (numeral.mark and not fraction) or significant > MOST_DIGITS:
        return False
    numeral.ambiguous = i == size and fraction == 3 and whole <= 3 and cell[start] != "0"
    if i < size:
        if cell[i] not in "eEdD":
            return False
        i += 1
        if i < size and cell[i] in "+-":
            sign = -1 if cell[i] == "-" else 1
            i += 1
        if i == size:
            return False
        for i in range(i, size):
            character = cell[i]
            if not is_digit(character):
                return False
            power = 10 * power + (<int> character - 48)
            if power > MOST_EXPONENT:
                return False
    numeral.exponent = sign * power - fraction if numeral.digits else 0
    while numeral.exponent < 0 and numeral.digits % 10 == 0:
        numeral.digits //= 10
        numeral.exponent += 1
    while numeral.exponent > 0 and numeral.digits < 1ULL << 58:
        numeral.digits *= 10
        numeral.exponent -= 1
    return True


def representatives(list cells):
    """The distinct cells, but with only one short numeral for each way of using a mark."""
    cdef InterruptPoll poll = poll_for(None)
    cdef Numeral numeral
    cdef dict found = {}
    for cell in cells:
        if scan(cell, &numeral):
            found.setdefault(2 * <int> numeral.mark + numeral.ambiguous, cell)
        else:
            found[cell] = cell
        add_work(&poll, 100)
    return list(found.values())


def read_numerals(list cells, str decimal_marks, other):
    """An int64 array if every cell is an integer below 2^61 in size, or else a list.

    The list has an fmpq for each short numeral, and `other(cell)` for the rest. A numeral shaped
    like 1,234 counts only if its mark is in `decimal_marks`. Equal cells share one object.
    """
    cdef InterruptPoll poll = poll_for(None)
    cdef Py_ssize_t row, count = len(cells)
    cdef Numeral numeral
    integers = empty(count, cnp.NPY_INT64)
    cdef int64_t* integer = int64s(integers, count)
    for row in range(count):
        if not scan(cells[row], &numeral):
            break
        if numeral.ambiguous or numeral.exponent or numeral.digits >> 61:
            break
        integer[row] = -<int64_t> numeral.digits if numeral.negative else <int64_t> numeral.digits
    else:
        return integers
    cdef dict known = {}, units = {}
    cdef list values = []
    for cell in cells:
        value = known.get(cell)
        if value is None:
            if scan(cell, &numeral) and (not numeral.ambiguous or numeral.mark in decimal_marks):
                key = 2 * numeral.exponent + numeral.negative
                unit = units.get(key)
                if unit is None:
                    unit = fmpq(10) ** numeral.exponent
                    unit = units[key] = -unit if numeral.negative else unit
                value = unit * numeral.digits
            else:
                value = other(cell)
            known[cell] = value
        values.append(value)
        add_work(&poll, 1000)
    return values
