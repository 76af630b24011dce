"""Whether the discrete-time walk exists for a time step."""

import math
from collections import defaultdict

import numpy as np
from flint import fmpq

from .._expressions import (
    ZERO,
    Expr,
    Number,
    add,
    free_names,
    known_sign,
    nearest_double,
    power,
    read_number,
    sign,
    to_doubles,
    to_numbers,
)
from .._support import Doubles, Index, Mask, ModelError, brief, objects
from .network import Network


def read_positive(value: object, what: str) -> Number:
    """A positive number, or an expression with parameters."""
    number = read_number(value, what)
    if not free_names(number) and sign(number) <= 0:
        raise ModelError(f"{what} must be positive, not {brief(value)}")
    return number


def rounding(number: Number) -> fmpq:
    """The relative spacing of the float that this seems to come from; 0 if it seems exact.

    A rounded float has a numerator of about 24 or 53 bits over a power of two, and still looks
    so after multiplication by a simple fraction. Numbers that people type are far shorter.
    """
    if isinstance(number, Expr) or not number:
        return ZERO
    top, bottom = int(number.p), int(number.q)
    mantissa, odd = (top // (top & -top)).bit_length(), bottom // (bottom & -bottom)
    if odd == 1 and 18 <= mantissa <= 24 and bottom >= 2**20:
        return fmpq(1, 2**23)
    binary = bottom // odd > odd if bottom > 1 else top > 2**53
    return fmpq(1, 2**52) if binary and 30 <= mantissa <= 75 else ZERO


def check_time_step(network: Network, tau: Number) -> None:
    """Refuse a tau at which some state's probabilities add up to more than 1.

    Rates with parameters count as zero, since they may be as small as one likes.
    """
    if free_names(tau):
        return
    rate, graph = network.rate, network.graph
    if rate.dtype == object:
        rate = objects([ZERO if free_names(x) else x for x in rate.tolist()])
    # Doubles clear most states. Only those near the limit are checked exactly.
    doubles, errors = to_doubles(rate)
    with np.errstate(all="ignore"):
        totals = graph.leaving(doubles if errors is None else doubles + errors)
        suspect = ~(totals * sum(nearest_double(tau)) < 1 - 1e-6)
    jumps = np.flatnonzero(suspect[graph.source])
    leaving = defaultdict(list)
    for state, number in zip(graph.source[jumps].tolist(), to_numbers(rate[jumps])):
        leaving[state].append(number)
    worst, most = None, power(tau, -1)
    largest = most
    for state, rates in leaving.items():
        total = add(rates)
        if known_sign(total - largest) != 1:
            continue
        allowance = add((rounding(x) + rounding(tau)) * (len(rates) + 1) * x for x in rates)
        if known_sign(total - most - allowance) == 1:
            worst, largest = state, total
    if worst is not None:
        raise ModelError(
            f"there is no discrete walk with tau = {_show(tau)}: the probabilities of the jumps "
            f"from state {brief(network.states[worst])} add up to more than 1. "
            f"The largest valid tau is {_show(power(largest, -1))}"
        )


def fits_time_step(source: Index, rates: Doubles, errors: Doubles | None, tau: Number) -> Mask:
    """For rows of rates with these relative errors: where it is plain that no state's
    probabilities add up to more than 1 and a rounding."""
    if free_names(tau):
        return np.zeros(len(rates), bool)
    order = np.argsort(source, kind="stable")
    starts = np.unique(source[order], return_index=True)[1]
    with np.errstate(all="ignore"):
        totals = np.add.reduceat(rates[:, order], starts, axis=1).max(axis=1, initial=0)
        totals *= nearest_double(tau)[0] * (1 if errors is None else 1 + errors)
    return np.asarray(totals <= 1 + 2.0**-52)


def _show(number: Number) -> str:
    """A time step as text: exact if that is short, or else a double rounded down."""
    if isinstance(number, fmpq) and not rounding(number) and number.height_bits() < 100:
        return brief(number)
    value, error = nearest_double(number)
    if not 1e-300 < value < 1e300:
        return brief(number)
    return repr(math.nextafter(value, 0) if error else value)
