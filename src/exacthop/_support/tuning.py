"""Every cost constant and cut-off, with how it was measured.

A cost decides which route is taken, when a job is refused or warned of, and how the progress bar
moves. No result depends on one. Names that end in NS are nanoseconds on one core.
"""

# Limits. These are choices, not measurements.
MOST_SECONDS = 24 * 3600.0
MOST_SYMBOLIC_SECONDS = 3600.0  # formulas and enumeration, whose cost grows exponentially
SLOW_SECONDS = 60.0  # an exact job that takes longer gets a SlowWarning...
SLOW_RATIO = 10  # ...if it also takes this many times as long as balls would
MOST_CHAIN_BITS = 300_000_000
MOST_FRACTION_STATES = 64  # fractions take over where an answer needs more primes than there are
MOST_STATE_DIGITS = 1e11  # states times digits of an exact answer, a lower bound on its work
MOST_DEGREE_WORK = 10**11  # degree times states squared, the same for a formula
ANALYSIS_STATES = 20_000  # above this, planning an elimination is too slow to precede a refusal

# The costs below are for a quick core. tests/benchmarks/bench_costs.py prints what they predict
# beside the measured time. A busy 2.0 GHz Xeon took 4 times as long as predicted for a product of
# PROBE_BITS, and 3 to 5 times as long for each job modulo primes. The rest are rougher, since true
# lengths are not known beforehand: it took 1.3 to 25 times as long in fractions, and 0.4 to 3 times
# as long for formulas. The cut-offs and batch sizes have no such check.
PROBE_BITS = 100_000  # the product that is timed to put a SlowWarning in this machine's terms
QUICK_SECONDS = 0.01  # a route this quick is taken without looking for a better one

# Exact arithmetic on FLINT's numbers.
PRODUCT_NS = 60  # the Python call around a product
TOOM_NS, TOOM_EXPONENT = 0.5, 1.7  # a product of w words takes the lesser of TOOM_NS w^1.7...
FFT_NS = 25  # ...and FFT_NS w log2(w)
FRACTION_NS, FRACTION_PRODUCTS = 250, 10  # a multiply-add of fractions: fixed, and in products
GCD_PRODUCTS = 20
SHORT_BITS, SHORT_NS = 1024, 700  # the trial in short fractions, and its multiply-add
SHORT_RATIO = 5  # it is made if the other routes would take this many times as long
BALL_NS = 10  # a multiply-add of compiled balls, in a large model
SMALL_STATES, SMALL_JUMPS, SMALL_SOLVES = 7, 1000, 8  # fractions win without an estimate
ADJUGATE_STATES = 14  # V and D by Bareiss's elimination beat the set-up of the modular route
CHAIN_RUN_BITS = 1000  # transfer matrices are multiplied in sequence up to this length
CHAIN_SITE_NS, CHAIN_PRODUCTS = 1200, 400  # for each site, and the top of the product tree

# Elimination modulo one block of primes.
MODULAR_START_SECONDS = 5e-4
BLOCK_NS = 20_000  # choosing its primes, and preparing to combine them
WIDE_BLOCK = 1.6  # the cost of a block of eight primes, against one of four
BLOCK_MULTIPLY_NS = 0.35
BLOCK_PIVOT_NS = 200
BLOCK_ENTRY_NS = 2  # for each entry of the factors in a solve, and each jump in a sweep
BLOCK_STATE_NS = 20  # for each state in a solve
DENSE_WORK = 700  # multiply-adds that cost as much as reconstructing one more value
GROUP_SECONDS = 2.5e-3  # a group of blocks should outlast the Python around it...
GROUP_DOUBLES = 1e6  # ...and its factors should stay in the cache

# Chinese remaindering.
RESIDUE_NS, REMAINDER_PRODUCTS = 100, 8  # for each residue, and the top of the tree for each value
REMAINDER_BATCH = 125_000  # residues that are combined between two checks for Ctrl-C

# Enumeration: a multiply-add of Python integers of w words takes INTEGER_NS + WORD_NS w^1.6.
INTEGER_NS, WORD_NS, KARATSUBA_EXPONENT = 60, 2, 1.6
COUNTED_STATES, COUNTED_CYCLES = 30, 60  # with no more of either, forests are quick to count

# Formulas.
COUNTED_TERMS = 20_000  # above this bound on the terms, it pays to count the forests
POLYNOMIAL_NS = 2000  # a multiply-add of short polynomials
MINOR_NS, MINOR_TERM_NS = 1000, 10  # a product in the expansion in minors, and each of its terms
SERIES_SECONDS = 3e-4  # a product of Formulas, in solving for cumulants
CHAIN_BYTE_NS = 20  # for each site, and each byte of a coefficient of a chain
CHAIN_RUN_SITES = 8  # at most this many are multiplied in sequence at a leaf of the tree
CHAIN_TREE_SITES = 20  # a product tree costs as much as this many sites in sequence
CHAIN_SEQUENCE_VARIABLES = range(3, 9)  # where a product tree is slower than a sequence
INTERPOLATION_SECONDS, PRIME_SECONDS = 1e-3, 3e-4  # the set-up, and that for each prime
POINT_MULTIPLY_NS, POINT_STATE_NS = 0.15, 150  # elimination at one point, modulo one prime
POINT_ENTRY_NS = 2  # for each entry of the factors, jump or term in a pass over them
POINT_VALUE_NS, COEFFICIENT_NS = 200, 2000  # each value there, and each coefficient in the end
MENDED_PIVOTS = 1e6  # among this many pivots, one is zero modulo about every 16th prime
POINT_DOUBLES = 2e5  # the factors at the points that are taken together
RATIO_SECONDS, RATIO_TERM_NS = 2e-4, 4  # an operation on ratios of polynomials, and each term
