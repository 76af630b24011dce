"""The command's dealings with its process: streams, messages and the exit status."""

from __future__ import annotations

import contextlib
import io
import os
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

from .._errors import ExactHopError
from .advice import for_command
from .arguments import parse_arguments
from .describe import describe, write_description, write_hops
from .job import solve
from .load import find_hops, load
from .output import write_csv, write_json, write_latex, write_text
from .plot import save_plot

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141
_PATIENCE = 0.5  # seconds before a progress bar appears


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if sys.stdout is None:
        return _fail("standard output is closed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    precision = None
    try:
        try:
            with _showing_warnings():
                options = parse_arguments(argv)
                precision = options.precision
                _run(options)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _drop_output()
        return PIPE_CLOSED
    except (ExactHopError, ImportError) as error:
        return _fail(for_command(str(error), precision))
    except MemoryError:
        return _fail("out of memory; use a smaller model, fewer points or fewer digits")
    except OSError as error:
        if error.filename is None:
            _drop_output()
            return _fail(error.strerror or str(error))
        return _fail(f"cannot open {error.filename!r}: {error.strerror}")
    return 0


@contextlib.contextmanager
def _showing_warnings() -> Iterator[None]:
    """Print each warning once, as it comes: it may explain an error, or a long wait."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            _say(f"warning: {for_command(str(message))}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.showwarning = show
        yield


def _run(options: Namespace) -> None:
    if options.sites and not options.barrier:
        write_hops(find_hops(options), sys.stdout, options.json)
    elif options.describe:
        loaded = load(options)
        write_description(describe(loaded.source, loaded.model), sys.stdout, options.json)
    else:
        _answer(options)


def _answer(options: Namespace) -> None:
    watched = sys.stderr is not None and sys.stderr.isatty()
    with contextlib.closing(_Bar()) as bar:
        answer = solve(options, bar.report if watched else None)
        if options.plot is not None:  # first, so that a closed pipe does not lose it
            name = "" if options.table == "-" else os.path.basename(options.table)
            parts = [name, *(f"{key} = {value}" for key, value in options.set.items())]
            title = ", ".join(filter(None, parts)).encode(errors="replace").decode()
            save_plot(answer, options.plot, title, options.arrhenius)
    if options.json:
        write_json(answer, sys.stdout, options.latex)
    else:
        write = write_csv if options.sweep else write_latex if options.latex else write_text
        write(answer, sys.stdout)


class _Bar:
    """A progress bar that appears only on a long job, and is gone when it ends."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._bar: Any = None

    def report(self, done: int, total: int) -> None:
        if self._bar is None:
            if time.monotonic() - self._start < _PATIENCE:
                return
            from tqdm import tqdm

            shape = "{l_bar}{bar}| {remaining} left"
            self._bar = tqdm(total=total, initial=done, leave=False, bar_format=shape)
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _say(message: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            sys.stderr.write(f"exacthop: {message}\n")


def _fail(message: str) -> int:
    _say(f"error: {message}")
    return BAD_INPUT


def _drop_output() -> None:
    """Python flushes standard output once more as it exits, which would fail again."""
    with contextlib.suppress(OSError):
        descriptor = sys.stdout.fileno()
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
