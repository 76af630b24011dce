"""Comparing a result at any precision with exact values."""

from fractions import Fraction

import numpy as np
import reference

PRECISIONS = ["exact", 25, "double"]


def assert_equals(found, exact, precision, scale=0):
    """Entry by entry, to the promise of the precision. `scale` is what a zero is judged against."""
    found, exact = np.array(found, object), np.array(exact, object)
    assert found.shape == exact.shape
    for value, true in zip(found.ravel().tolist(), exact.ravel().tolist()):
        if precision == "exact":
            assert type(value) is Fraction and value == true
        elif precision == "double":
            assert abs(Fraction(value) - true) <= max(abs(true), Fraction(scale)) / 10**12
        else:
            assert reference.holds(value, true)
            assert reference.has_digits(value, precision, None if true else Fraction(scale))
