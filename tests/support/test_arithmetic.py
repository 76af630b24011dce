"""Neither the caller's floating-point settings nor the compiler's options change a result."""

import ast
import ctypes
import ctypes.util
import inspect
import pickle
import platform
import shutil
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from fractions import Fraction as F
from pathlib import Path

import pytest
import samples

import exacthop as eh
from exacthop._ext.environment import is_default

ROOT = Path(__file__).parents[2]
# Bits of the register MXCSR, which is the last word of glibc's fenv_t.
SETTINGS = {"down": 0x2000, "up": 0x4000, "towards zero": 0x6000, "flush": 0x8040}
SUBNORMAL = 3e-310

on_glibc = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="uses the layout of glibc"
)


@contextmanager
def set_to(bits):
    library, state = ctypes.CDLL(ctypes.util.find_library("m")), ctypes.create_string_buffer(32)
    library.fegetenv(state)
    saved = state.raw
    library.fesetenv(saved[:28] + struct.pack("I", struct.unpack("I", saved[28:])[0] | bits))
    try:
        yield
        assert not is_default()
    finally:
        library.fesetenv(saved)


def answers(executor=None):
    lattice = eh.Model(samples.torus((8, 8), samples.integers(0)))
    faint = eh.chain([SUBNORMAL], [0])
    swept = eh.sweep(eh.chain(["k", 3], [1, "exp(k)"]), {"k": [0.1, 0.7]}, executor=executor)
    return (
        [eh.transport(lattice, precision=x) for x in ("exact", "double", 30)],
        (eh.transport(faint).V, faint.jumps, pickle.loads(pickle.dumps(faint)).jumps),
        eh.transport(eh.chain(["k"], [0]), at={"k": [SUBNORMAL]}).V.tolist(),
        (swept, swept.randomness().tolist(), float(eh.Formula("pi/3"))),
        eh.stationary(eh.Model([(0, 1, SUBNORMAL), (1, 0, 1)])).flux.tolist(),
    )


@on_glibc
@pytest.mark.parametrize("setting", SETTINGS)
def test_the_callers_environment_is_neither_used_nor_changed(setting):
    expected = answers()
    assert expected[1][0] == F(SUBNORMAL) > 0
    with set_to(SETTINGS[setting]), ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()  # the thread takes the setting with it
        found = answers(), answers(pool)
        with pytest.raises(eh.ModelError, match="negative"):
            eh.chain([-SUBNORMAL], [1])
    assert found == (expected, expected)


def test_every_public_function_is_guarded():
    functions = [x for name in eh.__all__ if inspect.isfunction(x := getattr(eh, name))]
    assert len(functions) > 10
    assert {x.__code__.co_name for x in functions} == {"guarded"}


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a compiler with the options of GCC")
@pytest.mark.parametrize(
    "unsafe", ["-funsafe-math-optimizations", "-ffast-math -fno-finite-math-only", "-Ofast"]
)
def test_unsafe_options_are_noticed_and_the_build_overrides_them(unsafe, tmp_path):
    (strict,) = (
        ast.literal_eval(node.value)
        for node in ast.parse((ROOT / "setup.py").read_text(encoding="utf-8")).body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "STRICT"
    )
    source, program = tmp_path / "check.c", tmp_path / "check"
    source.write_text('#include "strict.h"\nint main(void) { return eh_arithmetic_is_strict(); }\n')

    def is_strict(*later):
        options = ["-O2", *unsafe.split(), *later, f"-I{ROOT / 'ext' / 'support'}"]
        subprocess.run(["cc", *options, source, "-o", program, "-lm"], check=True)
        return subprocess.run([program], check=False).returncode

    assert (is_strict(), is_strict(*strict)) == (0, 1)
