"""What docs/architecture.md promises: imports run one way, and stored pickles stay readable."""

import ast
import pickle
from fractions import Fraction as F
from importlib.util import resolve_name
from pathlib import Path

import pytest

import exacthop as eh

SHARED = {"_errors", "_ext", "_support", "_version"}
LAYERS = ["_input", "_network", "_io", "_model", "_plan", "_formulas", "_quantities", "_backends"]
LAYERS += ["_compute", "_batch", "_results", "_api", "_cli"]


def imported_parts(path, root):
    package = ".".join(path.relative_to(root.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            name = resolve_name("." * node.level + (node.module or ""), package)
            if name.startswith("exacthop."):
                yield name.split(".")[1]


def test_imports_point_one_way():
    root, checked = Path(eh.__file__).parent, 0
    for path in root.rglob("*.py"):
        part = path.relative_to(root).parts[0].removesuffix(".py")
        if not part.startswith("__"):
            allowed = SHARED if part in SHARED else {*SHARED, *LAYERS[: LAYERS.index(part) + 1]}
            assert set(imported_parts(path, root)) <= allowed, path
            checked += 1
    assert checked > 50


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("stored/*.pickle")), ids=lambda path: path.stem
)
def test_stored_pickles_open(path):
    """stored/make.py writes them. Each is about the chain with V = 28/17."""
    stored, speed, spread = pickle.loads(path.read_bytes()), F(28, 17), F(29464, 14739)
    assert speed == eh.transport(stored["model"].subs(a=2, f=0)).V
    assert stored["formula"].subs(a=2, f=0) == spread
    assert spread == stored["solver"].transport([2, 3, 5, 1, 0.5, 4], precision="exact").D
    for precision in ("exact", "double", 30):
        t, c, state, series, swept, solved = (x.to_float() for x in stored[precision])
        assert (t.V, c.transport().D, series[1]) == pytest.approx(
            (speed, spread, 2 * spread), 1e-12
        )
        assert state.flux[0] - state.flux[4] == pytest.approx(speed / 3, 1e-12)
        found = t.D_discrete("1/10"), swept.D_discrete("1/10")[1], solved.D_discrete("1/10")[0]
        assert found == pytest.approx([spread - speed**2 / 20] * 3, 1e-12)
