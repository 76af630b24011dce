from pathlib import Path

import pytest

import exacthop as eh
from exacthop._backends.simd import supported_levels

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


@pytest.fixture(scope="session")
def kinesin():
    return eh.read_jumps(EXAMPLES / "kinesin.csv")


@pytest.fixture(params=supported_levels())
def simd(request, monkeypatch):
    """Runs a test on the kernels for each instruction set that this processor has."""
    monkeypatch.setenv("EXACTHOP_SIMD", request.param)
