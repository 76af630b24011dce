"""Answers by other algorithms than the library's, for tests and benchmarks.

Jumps are (source, target, rate, displacement), on the states 0..n-1 of an irreducible model.
"""

from fractions import Fraction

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
