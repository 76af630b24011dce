"""Reading jump tables.

A clean table must take at most twice the time of csv.reader with one fmpq for each number. For
any table, time and memory must grow in proportion to the rows.
"""

import csv
import random
import tempfile
from fractions import Fraction
from pathlib import Path

from flint import fmpq
from harness import compare, report

from exacthop import read_jumps

# kind: the header, the text of a row from (source, target, hundredths), the encoding, and
# the jumps that a row stands for
KINDS = {
    "decimals": ("source,target,rate,dx", lambda a, b, x: f"{a},{b},{x / 100},1", "utf-8", 1),
    "UTF-16, decimal commas, quotes, reverse rates": (
        "From;To;Rate (1/s);Reverse rate;dx;note",
        lambda a, b, x: f'"site {a}";"site {b}";{x // 100},{x % 100:02};0,5;1;x',
        "utf-16",
        2,
    ),
    "aligned": ("from to rate dx", lambda a, b, x: f"{a:8} {b:8} {x:12}D-2 1", "utf-8", 1),
}


def write(path, kind, rows):
    """A ring whose rates nearly all differ. Returns the last rate."""
    header, text, encoding, _ = KINDS[kind]
    rng = random.Random(1)
    with open(path, "w", encoding=encoding) as file:
        print(header, file=file)
        for site in range(rows):
            hundredths = rng.randrange(1, 10**9)
            print(text(site, (site + 1) % rows, hundredths), file=file)
    return Fraction(hundredths, 100)


def reading(path, rows, per_row, last):
    def work():
        network = read_jumps(path)._network
        found = network.graph.n, len(network.rate), str(network.rate[-per_row])
        if found != (rows, rows * per_row, str(last)):
            raise AssertionError(f"{path} was misread: {found}")

    return work


def from_integer(cell):
    return fmpq(int(cell))


def from_decimal(cell):
    whole, _, fraction = cell.partition(".")
    return fmpq(int(whole + fraction), 10 ** len(fraction))


# kind: the text of a random rate, and the quickest way from that to an fmpq
RATES = {
    "integers": (lambda rng: str(rng.randrange(1, 10**9)), from_integer),
    "distinct decimals": (lambda rng: f"{rng.uniform(0.1, 999):.3f}", from_decimal),
    "distinct decimals of 17 digits": (lambda rng: repr(rng.uniform(0.1, 999)), from_decimal),
}


def clean_table(path, kind, reverse, rows=10**5):
    """Write a ring, and compare the two ways to read it."""
    rate, to_fmpq = RATES[kind]
    rng, count = random.Random(1), 1 + reverse
    with open(path, "w") as file:
        print(f"source,target,rate,{'reverse_rate,' * reverse}dx", file=file)
        for site in range(rows):
            rates = ",".join(rate(rng) for _ in range(count))
            print(f"S{site},S{(site + 1) % rows},{rates},1", file=file)

    def baseline():
        with open(path, newline="") as file:
            lines = csv.reader(file)
            next(lines)
            if reverse:
                return [(a, b, to_fmpq(k), to_fmpq(r), fmpq(int(x))) for a, b, k, r, x in lines]
            return [(a, b, to_fmpq(k), fmpq(int(x))) for a, b, k, x in lines]

    def agree(model, expected):
        return model._network.rate.tolist() == [k for row in expected for k in row[2:-1]]

    work = f"{rows:,} rows, {kind}{', with reverse rates' * reverse}"
    compare(work, lambda: read_jumps(path), baseline, 0.5, agree)


def run():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for kind in RATES:
            for reverse in (False, True):
                clean_table(path, kind, reverse)
        for kind, (*_, per_row) in KINDS.items():
            for rows in (10**5, 10**6):
                last = write(path, kind, rows)
                work = f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB: {kind}"
                report(work, reading, path, rows, per_row, last)
