"""Answers by other algorithms than the library's, for tests and benchmarks.

Jumps are (source, target, rate, displacement), on the states 0..n-1 of an irreducible model.
"""

import math
from fractions import Fraction
from operator import mul
from typing import NamedTuple

from flint import arb, fmpq, fmpq_mat


def to_fmpq(value):
    return fmpq(*Fraction(value).as_integer_ratio())


def to_fraction(value):
    return Fraction(int(value.p), int(value.q))


def generator(jumps, matrix=fmpq_mat, number=to_fmpq):
    """-Q with ones in its first column, and the jumps with converted numbers and vector steps.

    That matrix is regular. Its first unknown in a corrector equation is V.
    """
    n = 1 + max(max(a, b) for a, b, _, _ in jumps)
    jumps = [
        (a, b, number(rate), [number(x) for x in (step if type(step) is tuple else [step])])
        for a, b, rate, step in jumps
    ]
    a_matrix = matrix(n, n)
    for a, b, rate, _ in jumps:
        a_matrix[a, a] += rate
        a_matrix[a, b] -= rate
    for a in range(n):
        a_matrix[a, 0] = 1
    return a_matrix, jumps


def dense_systems(jumps, matrix=fmpq_mat, number=to_fmpq):
    """The two (matrix, right-hand side) pairs that a dense code solves, and the jumps."""
    a_matrix, jumps = generator(jumps, matrix, number)
    n, d = a_matrix.nrows(), len(jumps[0][3])
    first, local = matrix(n, 1), matrix(n, d)
    first[0, 0] = 1
    for a, _, rate, step in jumps:
        for m in range(d):
            local[a, m] += rate * step[m]
    return (a_matrix.transpose(), first), (a_matrix, local), jumps


def from_solutions(jumps, probability, corrector):
    """V as a list and D as nested lists, the latter as a sum of squares."""
    d = len(jumps[0][3])
    drift = [corrector[0, m] for m in range(d)]
    shift = [[0] * d, *corrector.tolist()[1:]]
    spread = [[0] * d for _ in range(d)]
    for a, b, rate, step in jumps:
        flux = probability[a, 0] * rate / 2
        moved = [step[m] + shift[b][m] - shift[a][m] for m in range(d)]
        for m in range(d):
            for s in range(m + 1):
                spread[m][s] = spread[s][m] = spread[m][s] + flux * moved[m] * moved[s]
    return drift, spread


def dense_flint(jumps):
    left, right, jumps = dense_systems(jumps)
    return from_solutions(jumps, left[0].solve(left[1]), right[0].solve(right[1]))


def dense_transport(jumps):
    """Exact V and D as Fractions: scalars or lists, like the displacements."""
    drift, spread = dense_flint(jumps)
    drift, spread = list(map(to_fraction, drift)), [list(map(to_fraction, x)) for x in spread]
    return (drift, spread) if type(jumps[0][3]) is tuple else (drift[0], spread[0][0])


def dense_stationary(jumps):
    (matrix, first), _, _ = dense_systems(jumps)
    return list(map(to_fraction, matrix.solve(first).entries()))


def derrida(right, left):
    """V and D of a chain by Derrida, J. Stat. Phys. 31 (1983) 433, as O(L) recurrences."""
    right, left = list(map(fmpq, right)), list(map(fmpq, left))
    period = len(right)
    ratio = fmpq(1)
    for forward, backward in zip(right, left):
        ratio *= backward / forward
    # r_n right_n - r_(n+1) left_(n+1) and u_n right_n - u_(n-1) left_n both equal 1 - ratio.
    r_last = u_last = fmpq(0)
    for n in range(period):
        r_last = (1 + left[-n] * r_last) / right[-n - 1]
        u_last = (1 + left[n] * u_last) / right[n]
    r, u = [r_last] * period, [u_last] * period
    for n in range(period - 1, 0, -1):
        r[n] = (1 - ratio + left[(n + 1) % period] * r[(n + 1) % period]) / right[n]
    for n in range(period - 1):
        u[n] = (1 - ratio + left[n] * u[n - 1]) / right[n]
    total = sum(r)
    speed = period * (1 - ratio) / total
    window = sum((i + 1) * r[(i + 1) % period] for i in range(period))
    first = second = fmpq(0)
    for n in range(period):
        first += u[n] * window
        second += right[n] * u[n] * r[n]
        window += period * r[(n + 1) % period] - total
    return speed, (speed * first + period * second) / total**2 - speed * (period + 2) / 2


def holds(ball, value):
    """Whether the ball contains the Fraction, decided exactly."""
    middle, radius = (Fraction(int(m)) * Fraction(2) ** int(e) for m, e in _parts(ball))
    return abs(middle - value) <= radius


def has_digits(ball, digits, scale=None):
    """Whether the radius is below 10^-digits of the scale, by default the midpoint."""
    middle, radius = (Fraction(int(m)) * Fraction(2) ** int(e) for m, e in _parts(ball))
    return radius * 10**digits <= abs(middle if scale is None else scale)


def _parts(ball):
    assert isinstance(ball, arb)
    return ball.mid().man_exp(), ball.rad().man_exp()


def double_error(jumps, found, exact):
    """The largest error in (V, D), relative to the larger of each entry and its scale."""
    steps = [step if type(step) is tuple else (step,) for _, _, _, step in jumps]
    if type(jumps[0][3]) is not tuple:
        found, exact = ([found[0]], [[found[1]]]), ([exact[0]], [[exact[1]]])
    worst = 0
    for m, (speed, row) in enumerate(zip(*exact)):
        longest = max(abs(Fraction(step[m])) for step in steps)
        entries = [(found[0][m], speed, (row[m] / longest) ** 2 if longest else 0)]
        entries += [(found[1][m][s], x, row[m] * exact[1][s][s]) for s, x in enumerate(row)]
        for value, true, squared_scale in entries:
            if gap := (Fraction(float(value)) - true) ** 2:
                size = max(true**2, squared_scale)
                worst = max(worst, min(gap / size, 10**300) if size else 10**300)
    return float(worst) ** 0.5


class Walk(NamedTuple):
    """A model on n states with one closed class, unless it stops at the states `until`.

    Its jumps hold fmpq, and a tuple of d of them as the displacement. The methods give lists of
    fmpq or of lists of them, with the upper triangle of a tensor row by row.
    """

    n: int
    d: int
    jumps: list
    until: tuple = ()

    def matrix(self, weight=lambda rate, step: rate):
        """The sum of the weights of the jumps from each state to each state."""
        matrix = fmpq_mat(self.n, self.n)
        for a, b, rate, step in self.jumps:
            matrix[a, b] += weight(rate, step)
        return matrix

    def column(self, terms):
        """For each state, the sum of the terms of the jumps out of it."""
        column = fmpq_mat(self.n, 1)
        for (a, _, _, _), term in zip(self.jumps, terms, strict=True):
            column[a, 0] += term
        return column

    def outflow(self):
        """-Q"""
        matrix = -self.matrix()
        for a, _, rate, _ in self.jumps:
            matrix[a, a] += rate
        return matrix

    def bordered(self, border=1):
        matrix = self.outflow()
        for a in range(self.n):
            matrix[a, 0] = border
        return matrix

    def pairs(self):
        return [(m, s) for m in range(self.d) for s in range(m, self.d)]

    def probabilities(self):
        return self.bordered().inv().tolist()[0]

    def fluxes(self):
        p = self.probabilities()
        return [p[a] * rate for a, _, rate, _ in self.jumps]

    def transport(self):
        """Stretching time by 1 + t changes V and D by t times themselves."""
        return self.tangents([[(rate, (0,) * self.d) for _, _, rate, _ in self.jumps]])[0]

    def tangents(self, directions):
        """The derivatives of V and D, by differentiating the dense equations forwards.

        A direction has, for each jump, the changes of its rate and of its displacement.
        """
        inverse, axes = self.bordered().inv(), range(self.d)
        p = fmpq_mat([inverse.tolist()[0]])

        def moves(solution, steps):
            shift = [0, *solution.entries()[1:]]
            return [x + shift[b] - shift[a] for (a, b, _, _), x in zip(self.jumps, steps)]

        rates = [rate for _, _, rate, _ in self.jumps]
        steps = [[step[m] for _, _, _, step in self.jumps] for m in axes]
        solutions = [inverse * self.column(map(mul, rates, x)) for x in steps]
        moved, fluxes, results = list(map(moves, solutions, steps)), self.fluxes(), []
        for direction in directions:
            changes = [(a, b, *change) for (a, b, _, _), change in zip(self.jumps, direction)]
            d_matrix = self._replace(jumps=changes).bordered(0)
            d_p = -p * d_matrix * inverse
            d_fluxes = [d_p[0, a] * k + p[0, a] * dk for (a, _, dk, _), k in zip(changes, rates)]
            values, d_moved = [], []
            for m in axes:
                local = [dk * x + k * dx[m] for (dk, dx), k, x in zip(direction, rates, steps[m])]
                d_solution = inverse * (self.column(local) - d_matrix * solutions[m])
                values.append(d_solution[0, 0])
                d_moved.append(moves(d_solution, [dx[m] for _, dx in direction]))
            for m, s in self.pairs():
                terms = zip(fluxes, d_fluxes, moved[m], moved[s], d_moved[m], d_moved[s])
                squares = (df * x * y + f * (dx * y + x * dy) for f, df, x, y, dx, dy in terms)
                values.append(sum(squares, fmpq()) / 2)
            results.append(values)
        return results

    def cumulants(self, order):
        """Along the first axis, from the series of the left eigenvector, which adds up to 1."""
        inverse = self.bordered().inv()
        tilts = [
            self.matrix(lambda rate, step, k=k: rate * step[0] ** k / math.factorial(k))
            for k in range(order + 1)
        ]
        vectors, series = [fmpq_mat([self.probabilities()])], [0]
        for k in range(1, order + 1):
            feed = sum((vectors[k - i] * tilts[i] for i in range(1, k + 1)), fmpq_mat(1, self.n))
            series.append(sum(feed.entries()))
            for i in range(1, k + 1):
                feed -= vectors[k - i] * series[i]
            feed[0, 0] = 0
            vectors.append(feed * inverse)
        return [series[k] * math.factorial(k) for k in range(1, order + 1)]

    def characteristic(self):
        """From FLINT's characteristic polynomial, interpolated in the tilt."""
        nodes = range(-self.n, self.n + 1)
        powers = fmpq_mat([[t**k for k in range(len(nodes))] for t in nodes])

        def series(*axes):
            """[j, i] is the coefficient of t^j x^i, with the tilt t along the sum of the axes."""
            first = self.matrix(lambda rate, step: rate * sum(step[m] for m in axes))
            second = self.matrix(lambda rate, step: rate * sum(step[m] for m in axes) ** 2 / 2)
            outflow = self.outflow()
            found = [(first * t + second * t * t - outflow).charpoly() for t in nodes]
            return powers.solve(fmpq_mat([[x[0], x[1]] for x in found]))

        plain, along = (-self.outflow()).charpoly(), [series(m) for m in range(self.d)]
        mixed = [along[m][2, 0] + along[s][2, 0] - series(m, s)[2, 0] for m, s in self.pairs()]
        return [plain[1], plain[2], *(-x[1, i] for i in (0, 1) for x in along), *mixed]

    def stopped_inverse(self):
        """The inverse of -Q with the rows of `until`, which no jump leaves, set to the identity."""
        matrix = self.outflow()
        for end in self.until:
            matrix[end, end] = 1
        return matrix.inv()

    def hitting(self):
        return [self.stopped_inverse().transpose().tolist()[end] for end in self.until]

    def passage(self):
        """The means and variances. A variance adds up the squared surprises of all the jumps."""
        inverse, jumps = self.stopped_inverse(), self.jumps

        def total(values):
            return (
                inverse * self.column(k * x for (_, _, k, _), x in zip(jumps, values))
            ).entries()

        time = (inverse * fmpq_mat([[int(a not in self.until)] for a in range(self.n)])).entries()
        means = [total(step[m] for _, _, _, step in jumps) for m in range(self.d)]
        moved = [[x[m] + mean[b] - mean[a] for a, b, _, x in jumps] for m, mean in enumerate(means)]
        covariance = [total(map(mul, moved[m], moved[s])) for m, s in self.pairs()]
        return [time, total((time[b] - time[a]) ** 2 for a, b, _, _ in jumps), *means, *covariance]

    def c1(self, row_scale):
        """That of the protocol, for the rates `rate * row_scale[source]`."""
        if not self.until:
            return (-self.outflow()).charpoly()[1] * math.prod(row_scale)
        inner = math.prod(x for a, x in enumerate(row_scale) if a not in self.until)
        return inner * sum(row_scale[end] for end in self.until) / self.stopped_inverse().det()
