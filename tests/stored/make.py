"""Write one pickle of every kind in the current format. Never replace that of a released one.

Run it with the oldest supported NumPy, whose arrays every later one can read.
"""

import pickle
from pathlib import Path

import exacthop as eh
from exacthop._support.storage import FORMAT

if __name__ == "__main__":
    model = eh.chain(["a", "3*exp(f)", 5], [1, "1/2", 4])
    filled, solver = model.subs(a=2, f=0), eh.Solver(model)
    stored = {"model": model, "formula": eh.transport(model).D, "solver": solver}
    for precision in ("exact", "double", 30):
        stored[precision] = [
            eh.transport(filled, precision=precision),
            eh.coefficients(filled, precision=precision),
            eh.stationary(filled, precision=precision),
            eh.cumulants(filled, 3, precision=precision),
            eh.sweep(model, {"a": ["1/3", 2], "f": 0}, precision=precision),
            solver.transport([[2, 3, 5, 1, 0.5, 4]], precision=precision),
        ]
    forks = eh.Model([(a, a, rate, step) for a, rate in ((0, 1), (1, 2)) for step in (1, -1)])
    stored["energies"] = eh.Model.from_energies({0: 0, 1: 1}, [(0, 0, 2, 1), (1, 1, 2, 1)])
    stored["more"] = [
        (
            eh.sensitivity(filled, precision=precision),
            eh.derivative(model, "a", at={"a": [2], "f": 0}, precision=precision),
            eh.first_passage(filled, [1, 2], precision=precision),
            eh.transport(forks, start={0: 1, 1: 3}, precision=precision),
        )
        for precision in ("exact", "double", 30)
    ]
    die = eh.Model.from_matrix([["5/6", "1/6", 0], [0, 1, 0], [0, 0, 1]], source="row")
    stored["throws"] = eh.first_passage(die, [1], start=0)
    pausing = eh.Model([(0, 0, 1, 1), (0, 1, "c^2", 0), (1, 0, "c", 0)])
    stored["pausing"] = eh.derivative(pausing, "c", at={"c": 0})
    with open(Path(__file__).with_name(f"format{FORMAT}.pickle"), "xb") as file:
        pickle.dump(stored, file, protocol=4)
