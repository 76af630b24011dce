"""What the benchmarks share. Each bench_*.py has a function `run()`; see run.py."""

import gc
import multiprocessing
import resource
import sys
import time


def best_times(*functions, budget=2.0):
    """For each function, the least of repeated timings in seconds, and its result.

    They take turns, so that all see the same spells of a shared machine. Each runs for `budget`
    seconds and at least twice, unless once takes ten times the budget.
    """
    times, results = [[] for _ in functions], [None] * len(functions)
    for turn in range(1, 11):
        for index, (function, own) in enumerate(zip(functions, times)):
            while sum(own) < turn * budget / 10 or (len(own) == 1 < turn and own[0] < 10 * budget):
                if not own or own[-1] > 0.05:
                    gc.collect()
                start = time.perf_counter()
                results[index] = function()
                own.append(time.perf_counter() - start)
    return list(zip(map(min, times), results))


def best_time(function, budget=2.0):
    return best_times(function, budget=budget)[0]


def show(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            return f"{seconds / size:.3g} {unit}"


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def compare(work, ours, baseline, target, agree):
    """Time both, check `agree(our result, the baseline's)`, and print the ratio."""
    (theirs, expected), (mine, found) = best_times(baseline, ours)
    if not agree(found, expected):
        raise AssertionError(f"{work}: the answer differs from the baseline's")
    verdict = "met" if theirs / mine >= target else "SHORT"
    ratio = float(f"{theirs / mine:.3g}")
    row(
        work, show(theirs), show(mine), f"{ratio:g}x", f"{target:.3g}x, {verdict}" if target else ""
    )


def _peak_bytes():
    if sys.platform == "linux":  # ru_maxrss would start from the parent's peak
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) * 1024 for line in status if "VmHWM" in line)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _measure(prepare, arguments):
    function = prepare(*arguments)
    start = time.perf_counter()
    note = function()
    return time.perf_counter() - start, _peak_bytes(), note if isinstance(note, str) else ""


def report(work, prepare, *arguments):
    """Print the time and peak memory of one run in a fresh process.

    `prepare(*arguments)`, a module-level function, makes the input and returns the function
    to time. If that returns a string, it is printed too.
    """
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        seconds, peak, note = pool.apply(_measure, (prepare, arguments))
    row(work, "", show(seconds), "", f"peak {peak / 1e6:,.0f} MB" + (f"; {note}" if note else ""))
