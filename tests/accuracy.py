"""Checking the promises of balls and doubles on one model, for tests and benchmarks."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import reference

import exacthop as eh
from exacthop._backends.doubles.driver import by_kernel
from exacthop._backends.routes import Route
from exacthop._quantities.transport import TransportQuantity
from exacthop._support.runtime import Job


class Outcome(NamedTuple):
    missed: bool
    error: float  # of the doubles, relative to the larger of each entry and its scale
    fell_back: bool


def falls_back(model):
    return by_kernel(Route(TransportQuantity(model.dimension), model._network), Job()) is None


def balls_hold(found, exact, digits):
    """Whether each ball holds its value, and has its digits unless that value is zero."""
    balls, values = ([*np.ravel(x[0]), *np.ravel(x[1])] for x in ((found.V, found.D), exact))
    return all(
        reference.holds(ball, value) and (not value or reference.has_digits(ball, digits))
        for ball, value in zip(balls, values, strict=True)
    )


def check(jumps, digits=20):
    model, exact = eh.Model(jumps), reference.dense_transport(jumps)
    missed = not balls_hold(eh.transport(model, precision=digits), exact, digits)
    try:
        found = eh.transport(model, precision="double")
    except eh.PrecisionError:  # right only if some result is out of range
        sizes = [abs(x) for x in np.ravel(exact[1]) if x]
        in_range = all(Fraction(1e-300) < size < Fraction(1e300) for size in sizes)
        return Outcome(missed or in_range, 0.0, True)
    error = reference.double_error(jumps, (found.V, found.D), exact)
    return Outcome(missed or error > 1e-12, error, falls_back(model))
