"""What the costs in _support/tuning.py predict, beside the time that one core takes."""

import time

import numpy as np
import samples
from harness import row, show

import exacthop as eh
from exacthop._backends.costs import fraction_nanoseconds
from exacthop._backends.exact.driver import by_fractions
from exacthop._backends.exact.integers import IntegerNetwork
from exacthop._backends.exact.multimodular import ModularRun
from exacthop._backends.routes import Route
from exacthop._backends.symbolic import driver as symbolic
from exacthop._backends.symbolic.elimination import Elimination
from exacthop._backends.symbolic.interpolation import Interpolation
from exacthop._backends.symbolic.polynomials import PolynomialNetwork
from exacthop._quantities.coefficients import Characteristic, Complement
from exacthop._quantities.derivatives import SensitivityQuantity
from exacthop._quantities.passage import PassageMoments
from exacthop._quantities.stationary import Probabilities
from exacthop._support.jobs import Job


def check(work, predicted, function, *arguments):
    start = time.process_time()
    function(*arguments, Job(1))
    taken = time.process_time() - start
    row(work, show(predicted), show(taken), f"{predicted / taken:.2g}x", "predicted over measured")


def exact(work, quantity, jumps, fractions=False):
    network = eh.Model(jumps)._network
    run = ModularRun(quantity, IntegerNetwork.of(network, range(network.dimension)))
    check(f"{work}, modulo primes", run.seconds(Job(1)), run.exact)
    if fractions:
        route = Route(quantity, network)
        seconds = 1e-9 * fraction_nanoseconds(run.bits) * route.size.operations
        check(f"{work}, in fractions", seconds, by_fractions, route)


def formula(work, quantity, jumps, make):
    scaled = PolynomialNetwork(eh.Model(jumps)._network, quantity)
    way = make(quantity, scaled)
    check(work, way.estimate()[0], symbolic.take, way, quantity, scaled)


def run():
    integers, floats = samples.integers(0), samples.decades(0, 2)
    exact("V and D, 24 x 24", Complement(2), samples.torus((24, 24), integers))
    exact("V and D, 150 states, dense", Complement(1), samples.complete(150))
    for name, shape, rates in (
        ("6 x 6, floats", (6, 6), floats),
        ("ring of 1000", (1000,), integers),
        ("ring of 500, floats", (500,), floats),
    ):
        jumps = samples.torus(shape, rates)
        exact(f"probabilities, {name}", Probabilities(np.prod(shape)), jumps, True)
    exact("sensitivities, 12 x 12", SensitivityQuantity(2, 576), samples.torus((12, 12), integers))
    motor = samples.motor([f"k{j}" for j in range(14)])
    detaching, passage = [*motor, (0, 6, "e", 0)], PassageMoments(7, np.array([6]), 1)
    formula("first passage, 15 free rates", passage, detaching, Elimination)
    formula("sensitivities, 14 free rates", SensitivityQuantity(1, 14), motor, Elimination)
    dense = [(a, b, f"k{a}{b}", step) for a, b, _, step in samples.complete(6)]
    formula("coefficients, 30 free rates", Characteristic(1), dense, symbolic.minors_for)
    biased = [(a, b, f"{k}*u**{x[0] > 0:d}", x) for a, b, k, x in samples.torus((9, 9), integers)]
    formula("coefficients, 9 x 9, one parameter", Characteristic(2), biased, Interpolation)
