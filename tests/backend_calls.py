"""The backends called directly, on a quantity and a network, with flat lists for values."""

import numpy as np

from exacthop._backends.floating.balls import NetworkBalls, Sample
from exacthop._backends.floating.compiled_levels import CompiledBalls
from exacthop._backends.floating.driver import DoubleSolver, digits
from exacthop._backends.floating.search import Rule
from exacthop._backends.floating.zeros import GraphZeros
from exacthop._backends.routes import Route, choose_routes
from exacthop._network.network import Part
from exacthop._quantities.protocol import flatten
from exacthop._quantities.question import Task
from exacthop._solve.chunks import RatePoints
from exacthop._support.jobs import Job


def last_route(quantity, network):
    """The route that every field can take: enumeration, the product for a chain, or elimination."""
    return list(choose_routes(quantity, network, "digits"))[-1]


def in_digits(quantity, network, count):
    return flatten(digits(Task(quantity, Part(network)), count, Job()).values)


def in_doubles(quantity, network):
    values = DoubleSolver(Task(quantity, Part(network))).solve(Job()).values
    return np.concatenate([np.ravel(x) for x in values]).tolist()


def in_lanes(quantity, network, rates, workers=1):
    """For a row of rates at each point, and without the fused kernel: the values with the points
    first, and the Diagnostics."""
    solver = DoubleSolver(Task(quantity, Part(network)), None, may_fuse=False)
    sample = Sample(*RatePoints(network).rates([rates]), [rates], True)
    values, diagnostics = solver.solve(Job(workers), sample)
    return [x.T for x in values], diagnostics


def compiled_level(quantity, network, precision):
    """The level of compiled balls and its rule, however small the model is."""
    route = Route(quantity, network)
    rule = Rule(precision, GraphZeros(route, Job()))
    return CompiledBalls(route, NetworkBalls(Part(network)), rule, Job()), rule
