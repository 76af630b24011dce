"""From checked options to what the command prints and draws."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from argparse import Namespace
from typing import TYPE_CHECKING, NoReturn

from .._model.model import network_of
from .._support.jobs import progress_bar
from .describe import describe, write_description, write_hops
from .job import solve
from .load import find_hops, load
from .output import write_csv, write_json, write_latex, write_text
from .plot import save_plot

if TYPE_CHECKING:
    from tqdm import tqdm

_PATIENCE = 0.5  # seconds before a progress bar appears


def run(options: Namespace) -> None:
    if options.sites and not options.barrier:
        write_hops(find_hops(options), sys.stdout, options.json)
    elif options.describe:
        loaded = load(options)
        write_description(
            describe(loaded.source, network_of(loaded.model)), sys.stdout, options.json
        )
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
        self._bar: tqdm[NoReturn] | None = None

    def report(self, done: int, total: int) -> None:
        if self._bar is None:
            if time.monotonic() - self._start < _PATIENCE:
                return
            shape = "{l_bar}{bar}| {remaining} left"
            self._bar = progress_bar(total, initial=done, leave=False, bar_format=shape)
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
