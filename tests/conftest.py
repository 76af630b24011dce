from pathlib import Path

import pytest

import exacthop as eh

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


@pytest.fixture(scope="session")
def kinesin():
    return eh.read_jumps(EXAMPLES / "kinesin.csv")


@pytest.fixture(params=["native", "portable"])
def simd(request, monkeypatch):
    """Runs a test on the kernels that this processor picks, and on the portable ones."""
    monkeypatch.setenv("EXACTHOP_SIMD", request.param)
