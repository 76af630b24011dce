"""What docs/architecture.md promises: imports run one way, and stored pickles stay readable."""

import ast
import inspect
import pickle
from contextlib import nullcontext
from fractions import Fraction as F
from importlib.util import resolve_name
from pathlib import Path

import pytest

import exacthop as eh
from exacthop._support.storage import FORMAT

SHARED = {"_environment", "_errors", "_ext", "_support", "_version"}
LAYERS = ["_expressions", "_network", "_io", "_formulas", "_model", "_quantities", "_backends"]
LAYERS += ["_solve", "_results", "_api", "_cli"]
LAYERS += ["_input", "_batch"]  # paths that stored pickles name, which nothing else imports
STORED = Path(__file__).parent / "stored"
V, D = F(28, 17), F(29464, 14739)


def imported_names(source, package):
    """The full name of all that a module imports, by a statement or by a call with a literal."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func) and node.args:
            first = (
                node.args[0].values[0] if isinstance(node.args[0], ast.JoinedStr) else node.args[0]
            )
            if isinstance(first, ast.Constant) and isinstance(first.value, str):
                yield resolve_name(first.value, package)


def imported_layers(source, package):
    """A public name counts as the layer that it comes from, and the whole package as the API."""
    for name in imported_names(source, package):
        top, part, *_ = *name.split("."), ""
        if top == "exacthop":
            if part in eh.__all__:
                part = getattr(getattr(eh, part), "__module__", "exacthop._version")
                part = part.split(".")[1] if "." in part else "_errors"
            yield part or "_api"


@pytest.mark.parametrize(
    "statement",
    [
        "from .._api.transport import sweep",
        "from .. import _api",
        "from .. import sweep",
        "from exacthop import transport",
        "import exacthop",
        "import exacthop._api.solver as solver",
        "def f():\n    from exacthop._api import solver",
        "importlib.import_module('exacthop._api.solver')",
        "import_module(f'.._api.{name}', __package__)",
        "__import__('exacthop._api')",
    ],
)
def test_every_form_of_import_is_seen(statement):
    assert set(imported_layers(statement, "exacthop._model")) == {"_api"}


def test_imports_point_one_way():
    root, checked = Path(eh.__file__).parent, 0
    for path in root.rglob("*.py*"):
        part = path.relative_to(root).parts[0].removesuffix(".py")
        if path.suffix == ".py" and not part.startswith("__"):
            allowed = SHARED if part in SHARED else {*SHARED, *LAYERS[: LAYERS.index(part) + 1]}
            package = ".".join(path.relative_to(root.parent).parts[:-1])
            assert set(imported_layers(path.read_text(encoding="utf-8"), package)) <= allowed, path
            checked += 1
    assert checked > 50


def test_no_backend_asks_which_quantity_it_has():
    from exacthop._quantities.protocol import Quantity

    eh.transport, eh.derivative, eh.stationary  # noqa: B018, which loads every quantity
    pending, names = [Quantity], set()
    while pending:
        pending += (kind := pending.pop()).__subclasses__()
        names.add(kind.__name__)
    assert len(names) > 10
    for path in (Path(eh.__file__).parent / "_backends").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in (
                "isinstance",
                "issubclass",
            ):
                asked = {x.id for x in ast.walk(node.args[1]) if isinstance(x, ast.Name)}
                assert not asked & names, path


@pytest.mark.parametrize(
    "name", [x for x in eh.__all__ if not x.endswith(("Error", "Warning", "__"))]
)
def test_public_names_have_their_source_and_an_example(name):
    assert name in inspect.getsource(getattr(eh, name))
    assert ">>>" in getattr(eh, name).__doc__


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_stored_pickles_open(number):
    """stored/make.py writes them. Each is about the chain with V = 28/17."""
    stored = pickle.loads((STORED / f"format{number}.pickle").read_bytes())
    assert V == eh.transport(stored["model"].subs(a=2, f=0)).V
    assert stored["formula"].subs(a=2, f=0) == D
    assert D == stored["solver"].transport([2, 3, 5, 1, 0.5, 4], precision="exact").D
    for precision in ("exact", "double", 30):
        t, c, state, series, swept, solved = (x.to_float() for x in stored[precision])
        assert (t.V, c.transport().D, series[1]) == pytest.approx((V, D, 2 * D), 1e-12)
        assert state.flux[0] - state.flux[4] == pytest.approx(V / 3, 1e-12)
        found = t.D_discrete("1/10"), swept.D_discrete("1/10")[1], solved.D_discrete("1/10")[0]
        assert found == pytest.approx([D - V**2 / 20] * 3, 1e-12)
        assert pickle.loads(pickle.dumps(series)) == series


def test_the_other_classes_of_format_1():
    stored = pickle.loads((STORED / "format1-classes.pickle").read_bytes())
    probability, error = stored["probability"], stored["error"]
    assert dict(probability) == {"a": F(3, 4), "b": F(1, 4)}
    assert probability.to_pandas().tolist() == [F(3, 4), F(1, 4)]
    assert isinstance(error, eh.ModelError) and isinstance(error, eh.PrecisionError)
    assert "not rational" in str(error)
    assert stored["symbolic"].D_discrete("t") == eh.Formula("(a + 1)/2 - t*(a - 1)^2/2")


@pytest.mark.parametrize("number", range(2, FORMAT + 1))
def test_the_results_that_format_2_adds(number):
    stored = pickle.loads((STORED / f"format{number}.pickle").read_bytes())
    for sensitivity, derivative, passage, forked in stored["more"]:
        assert float(sensitivity.V[0]) == pytest.approx(286 / 289, 1e-12)
        assert float(derivative.to_pandas().V[0]) == pytest.approx(143 / 289, 1e-12)
        assert float(passage.probability[1][0]) == pytest.approx(2 / 3, 1e-12)
        assert float(passage.time_variance_discrete("1/4")[0]) == pytest.approx(1 / 36, 1e-12)
        assert float(forked.D_discrete("1/4")) == pytest.approx(7 / 4, 1e-12)
    assert eh.transport(stored["energies"], at={"kT": 1}, precision="double").D > 0


def test_what_format_3_adds():
    stored = pickle.loads((STORED / "format3.pickle").read_bytes())
    assert dict(stored["throws"].time_variance_discrete()) == {0: 30, 1: 0}
    with pytest.warns(eh.InputWarning, match="stochastic"):
        assert stored["throws"].time_variance[0] == 36
    with pytest.warns(eh.InputWarning, match="D has no derivative"):
        assert (-1, F(-7, 2)) == (stored["pausing"].V, stored["pausing"].D)


@pytest.mark.parametrize("has_changed", [False, True])
def test_borrowed_input_of_format_2_has_no_checksum_and_is_solved_again(has_changed):
    found = eh.sweep(eh.chain(["k"], [1]), {"k": [3.0, 5.0]})
    _, model, names, (k,), *rest, _ = found._inputs.__getstate__()
    found._inputs.__setstate__((2, model, names, [k + has_changed], *rest, True))
    with pytest.raises(eh.ExactHopError, match="changed") if has_changed else nullcontext():
        assert pickle.loads(pickle.dumps(found)).randomness().tolist() == pytest.approx([2, 1.5])


def test_a_stored_crystal_with_bare_integers_among_its_steps():
    """Format 2 could hold such a column, on which every calculation failed."""
    model = eh.Model([(0, 1, 1, "1/2"), (1, 0, 1, 1)])
    _, *head, (step,), scalar, basis, declared, lines, start, floats, kT, _ = model.__getstate__()
    mixed = step.copy()
    mixed[1] = 1
    stored = eh.Model.__new__(eh.Model)
    stored.__setstate__((2, *head, (mixed,), scalar, basis, declared, lines, start, floats, kT))
    assert stored == model and eh.transport(stored, precision=20).V.contains(0.75)
