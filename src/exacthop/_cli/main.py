"""The command's dealings with its process: streams, messages and the exit status.

Importing NumPy and FLINT takes most of a short run. So that Ctrl-C is handled meanwhile, this
module imports the rest of the package only inside `main`.
"""

import contextlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence

from .._errors import ExactHopError

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        return _main(argv)
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED


def _main(argv: Sequence[str] | None) -> int:
    with _holding_interrupts():
        from .._support import printable_lines, spell
        from .options import parse_arguments
        from .remedies import SPELLINGS
        from .run import run

    def as_options(problem: Exception) -> str:
        return printable_lines(spell(problem, SPELLINGS))

    if sys.stdout is None:
        return _fail("standard output is closed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            with _showing_warnings(as_options):
                run(parse_arguments(argv))
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        _drop_output()
        return PIPE_CLOSED
    except (ExactHopError, ImportError) as error:
        return _fail(as_options(error))
    except MemoryError:
        return _fail("out of memory; use a smaller model, fewer points or fewer digits")
    except OSError as error:
        if error.filename is None:
            _drop_output()
            return _fail(error.strerror or str(error))
        return _fail(f"cannot open {error.filename!r}: {error.strerror}")
    return 0


@contextlib.contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Let a first Ctrl-C take effect at the end of the block, and a second one at once.

    A compiled module that is interrupted as it loads may print a traceback, or raise ImportError.
    """
    usual = signal.default_int_handler
    pressed = False

    def hold(*_: object) -> None:
        nonlocal pressed
        pressed = True
        signal.signal(signal.SIGINT, usual)

    if signal.getsignal(signal.SIGINT) is usual:
        with contextlib.suppress(ValueError):  # only the main thread has signals
            signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is hold:
            signal.signal(signal.SIGINT, usual)
        if pressed:
            raise KeyboardInterrupt


@contextlib.contextmanager
def _showing_warnings(spell: Callable[[Exception], str]) -> Iterator[None]:
    """Print each warning once, as it comes: it may explain an error, or a long wait."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            _say(f"warning: {message if isinstance(message, str) else spell(message)}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.showwarning = show
        yield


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
