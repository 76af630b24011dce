"""Checking the promises of balls and doubles on one model, for tests and benchmarks."""

import warnings
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import reference
from backend_calls import compiled_level

import exacthop as eh
from exacthop._backends.floating.driver import DoubleSolver
from exacthop._backends.floating.search import search
from exacthop._backends.routes import choose_routes
from exacthop._network.network import Part
from exacthop._quantities.question import Task
from exacthop._quantities.tensors import pairs
from exacthop._quantities.transport import TransportQuantity
from exacthop._support.jobs import Job

ARB = 99  # the level of a model that compiled balls cannot settle


class Outcome(NamedTuple):
    missed: bool
    error: float  # of the doubles, relative to the larger of each entry and its scale
    level: int  # 1 for the fused kernel, or the doubles in the midpoint of a ball, or ARB

    @property
    def fell_back(self):
        return self.level == ARB


def in_compiled_balls(model):
    """V and D, or None, and their level, even for a model so small that Arb would be quicker."""
    network, d = model._network, model.dimension
    compiled, rule = compiled_level(TransportQuantity(d), network, "double")
    tried, solve = [], compiled.solve
    compiled.solve = lambda terms, points: tried.append(terms) or solve(terms, points)
    accepted = [x.found for x in search([compiled], rule) if x.is_accepted]
    if not accepted:
        return None, ARB
    values = accepted[0].values[:, 0]
    tensor = np.empty((d, d))
    for (m, s), value in zip(pairs(d), values[d:]):
        tensor[m, s] = tensor[s, m] = value
    return tuple(values) if network.scalar else (values[:d], tensor), tried[-1]


def _in_plain_doubles(model):
    task = Task(TransportQuantity(model.dimension), Part(model._network))
    route = next(choose_routes(task.quantity, task.network, "double"))
    return route.way == "fused" and not len(
        DoubleSolver(task).in_plain_doubles(Job()).diagnostics.left
    )


def level(model):
    """The least precision that proves V and D in doubles."""
    return 1 if _in_plain_doubles(model) else in_compiled_balls(model)[1]


def falls_back(model):
    return level(model) == ARB


@contextmanager
def _quietly():
    """Stiff models with float rates are meant, so they need no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eh.RoundingWarning)
        yield


def balls_hold(found, exact, digits):
    """Whether each ball holds its value, and has its digits unless that value is zero."""
    balls, values = ([*np.ravel(x[0]), *np.ravel(x[1])] for x in ((found.V, found.D), exact))
    return all(
        reference.holds(ball, value) and (not value or reference.has_digits(ball, digits))
        for ball, value in zip(balls, values, strict=True)
    )


@_quietly()
def check(jumps, digits=20, exact=None):
    """Digits and doubles as a user gets them, and doubles from compiled balls."""
    model, exact = eh.Model(jumps), exact or reference.dense_transport(jumps)
    missed = not balls_hold(eh.transport(model, precision=digits), exact, digits)
    try:
        found = eh.transport(model, precision="double")
    except eh.PrecisionError:  # right only if some result is out of range
        sizes = [abs(x) for x in np.ravel(exact[1]) if x]
        in_range = all(Fraction(1e-300) < size < Fraction(1e300) for size in sizes)
        return Outcome(missed or in_range, 0.0, ARB)
    compiled, terms = in_compiled_balls(model)
    answers = [(found.V, found.D)] + [compiled] * (compiled is not None)
    error = max(reference.double_error(jumps, answer, exact) for answer in answers)
    return Outcome(missed or error > 1e-12, error, 1 if _in_plain_doubles(model) else terms)
