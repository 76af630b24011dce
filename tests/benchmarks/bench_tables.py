"""Reading jump tables: time and memory must grow in proportion to the rows."""

import random
import tempfile
from fractions import Fraction
from pathlib import Path

from harness import report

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


def run():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for kind, (*_, per_row) in KINDS.items():
            for rows in (10**5, 10**6):
                last = write(path, kind, rows)
                work = f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB: {kind}"
                report(work, reading, path, rows, per_row, last)
