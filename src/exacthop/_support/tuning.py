"""Every cost constant and cut-off, with how it was measured.

A cost decides which route is taken, when a job is refused or warned of, and how the progress bar
moves. No result depends on one. Names that end in NS are nanoseconds on one core.
"""

# Limits. These are choices, not measurements.
MOST_SECONDS = 24 * 3600.0
MOST_SYMBOLIC_SECONDS = 3600.0  # formulas and enumeration, whose cost grows exponentially
SLOW_SECONDS = 60.0  # a job that takes longer gets a SlowWarning...
SLOW_RATIO = 10  # ...but an exact one only if it takes this many times as long as balls would
SLOW_SUM_SECONDS = 8.0  # the same for a sum of logarithms, which is by then too long to read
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
GROUP_SWEEP_NS = 5000  # the Python round each pass over the jumps; from cumulants of order 100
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

# Threads.
# Seconds of work that pay for one more thread, some 40 times what it takes to start one.
WORTH_THREADS_SECONDS = 0.004

# Chains in doubles: an estimate.
SHORT_CHAIN = 200  # states; a longer chain is quicker by the kernels for chains


# Arb against compiled balls.
# Where the two cross, for V and D of small square lattices at 30 digits.
MOST_FOR_ARB = 1000  # multiply-adds, which Arb has done before compiled balls are set up
SWEEPS_PER_SET_UP = 10  # the Python round so many compiled passes over the jumps costs as much
ARB_SWEEP_NS = 4000  # the Python round one such pass in Arb; from cumulants of order 400

# Sums over jumps in compiled balls.
# Timed on square lattices with AVX-512, at two to five terms.
BALL_JUMP_SECONDS = 1.5e-9  # for each jump and squared number of terms
BALL_PIECE_SECONDS = 0.02  # the most work between two checks for Ctrl-C

# Elimination in compiled balls.
# Nanoseconds, to be multiplied by terms^2 + BALL_OVERHEAD. Fitted to one thread of a 2 GHz Xeon
# with AVX-512, on square lattices of 16 to 100 a side and a long ladder, at two to four terms.
BALL_OVERHEAD = 8
BALL_PER_MULTIPLY_ADD = 0.5
BALL_PER_ENTRY = 20.0
BALL_PER_PIVOT = 150.0
BALL_PER_SOLVED_ENTRY = 3.0
BALL_PER_SOLVED_PIVOT = 60.0

# The certified System.
# Higher moments are cheap to redo, and a large model has many of them.
BALL_MOST_KEPT_BYTES = 2**22

# The choice of a level of precision.
# Measured on lattices and ladders of 256 to 80,000 states, with rates over 2 to 40
# decades, on the same machine. They choose a level, and cannot make a result wrong.
LEVEL_MOST_TO_REFINE = 2.0**42  # stiffness; beyond it a step of refinement gains too little
LEVEL_STIFF = 2.0**32  # from here on, a better root and a gauge are worth their time
LEVEL_BETTER_ROOT = 2.0**6  # times as much flux as the present one
LEVEL_LOST_BITS = 10  # what radii lose in any case
LEVEL_LOST_PER_STIFFNESS = {True: 1.5, False: 2.0}  # bits for each of its bits, by whether refined
LEVEL_MARGIN = 1.07  # the more terms there are, the less one more costs beside a second attempt
LEVEL_SPARE_BITS = 4  # added to a measured shortfall
LEVEL_REFINEMENT_SECONDS = 4e-4  # for each term and solve, and then for each jump and entry of L
LEVEL_REFINEMENT_JUMP_SECONDS = 6e-8
LEVEL_REFINEMENT_ENTRY_SECONDS = 1e-8

# Many points in compiled balls.
# The size of a chunk was timed on four cumulants of the six-state motor, with AVX-512.
# The limits for lanes are estimates from the costs above.
POINTS_TERMS = (2, 3, 4, 6, 8, 12)  # few levels, so that hard points still fill the lanes
POINTS_SPARE_BITS = 4  # added to a measured shortfall
POINTS_CHUNK_BYTES = 2**23  # more would leave the cache, and fewer would cost Python time
POINTS_MOST_UNWATCHED = 100  # states, up to which a chunk is too short to need checks for Ctrl-C
POINTS_LANES = 8  # the most that any processor has
POINTS_MOST_WORK_IN_LANES = 500  # multiply-adds for each state; beyond it, refinement is quicker
POINTS_MOST_LANE_BYTES = 2**28
POINTS_LANE_SECONDS = 1e-9  # for each operation and squared number of terms, at one point

# The search for digits.
# An estimate of where the exact answer takes as long as the test for zero.
SHORT_ANSWER = 20_000  # bits

# The test for zero.
# An estimate of where Python numbers take as long as setting up the kernel.
ZEROS_LEAST_FOR_KERNEL = 5000  # multiply-adds

# Rearranging rates.
# A unit of work is about one product of two monomials, and takes one or two microseconds. A sum
# of three Fermi functions needs about 200. Beyond the budgets, sums stay as they were written.
REARRANGE_WORK_PER_SUM = 1_500
REARRANGE_WORK_PER_COLUMN = 3_000_000

# The exponential.
# From three terms on, halving the argument of exp this many times saves more steps of the series
# than the squarings cost. Timed on the kinesin motor.
EXP_HALVINGS = 6

# Constants in compiled rates.
# Arb takes about as long for one constant that has cancelled as the kernel does, with three more
# terms, for this many nodes. Timed on 1 - 1/(1 + exp(rational)).
NODES_PER_ARB_CONSTANT = 30

# Chunks of a batch.
# Choices that bound the memory and keep threads evenly busy; they were not timed apart.
BATCH_MOST_ENGINES = 32  # that a model keeps
BATCH_CHUNK_NUMBERS = 2**18  # of input and output
BATCH_CHUNK_NS = 2e7
BATCH_TASKS, BATCH_TASKS_IN_FLIGHT = 64, 128  # for an executor

# The points of a chunk.
# Choices, not measurements.
BATCH_MOST_PATTERNS = 64  # of zero rates, that are remembered
BATCH_MOST_SUSPECTS = 2  # of the stiffest points in a chunk, that are examined for rounded input
BATCH_JUMP_NS = 100.0  # for a point that is answered as a single model
BATCH_SPEED_UPS = 12, 4  # in lanes, of the fused kernel and of the certified System, for one solve

# Exact answers for irrational input.
# Irrational rates seldom give a rational answer, so it is sought only where that is quick.
IRRATIONAL_RATES, IRRATIONAL_STATES = 4, 12

# The check on rounded input.
# An estimate.
GRADIENT_LANE_STATES = 100  # up to which the gradient is quicker in lanes than as a single model

# Iterative refinement.
# These trade the width of a ball against further solves, and cannot make it wrong.
REFINE_SETTLED = 2.0**10  # a residual this far above its own rounding is not corrected again
REFINE_LOOSE = 2.0**6  # a bound this much wider than its residual calls for a better z
REFINE_MARGINS = (0.0, 2.0**-48, 2.0**-40)  # of a row's terms: enough to outweigh the errors of z

# The order of elimination.
# Chosen by the work of the plans, and the time to find them, on the graphs of
# tests/plan/test_plan.py.
PLAN_DENSE_STATES = 8  # up to which a graph is one front
PLAN_DENSE_SHARE = 0.75  # of all pairs of states that are joined, from which it is one front too
PLAN_SMALL = 2000  # states, up to which a more thorough search costs about a millisecond
PLAN_LARGE = 5000  # states, from which doubles are usual, and multiply-adds are cheap
# The multiply-adds that it is worth to have one front fewer: at most the first number, and at
# most the second times the mean work of a state.
PLAN_FRONT_OVERHEAD, PLAN_LARGE_FRONT_OVERHEAD = (150, 0.2), (800, 3.5)
PLAN_SMALL_LEAF, PLAN_LEAF = 16, 64  # states in a domain that dissection leaves to the greedy order
PLAN_SHALLOW = 4  # times log2(n): a depth that dissection would hardly better
PLAN_THIN_WORK = 40  # times n: so little that a better order would not repay the search
PLAN_LATTICE_WORK = 30  # times n^2: what dissection needs at most on a lattice of up to three axes
PLAN_UNIFORM = 0.95  # the mean degree over the largest, from which a graph may be a lattice

# Sharing fronts among threads.
# Estimates, which affect only the balance among the threads.
SUBTREE_ASSEMBLY_COST, SUBTREE_FRONT_COST = 20, 500  # in multiply-adds: of an entry, and a front
SUBTREE_RANGES_EACH = 4  # for a thread, so that uneven ranges still even out
SUBTREE_MOST_RANGES_EACH = 64
SUBTREE_MOST_WAVES = 64
SUBTREE_MOST_PARTS = 16  # that the children of one front are split into

# The fused kernel in doubles.
# Estimates, which affect only the speed.
FUSED_WIDEST_FOR_LANES = 48  # states in a front; a wider one fills the SIMD registers by itself
FUSED_MOST_FOR_LANES = 10_000  # states; with more, a chunk has too few points for the lanes
FUSED_FEW_STATES = 100  # below which a point is too quick for threads or a progress report
FUSED_JUMP_NS = 15.0

# Elimination in doubles.
# The times are rounded from tori of 100 x 100 to 32 x 32 x 32, on one core with AVX-512.
# The thresholds are estimates, from the cost of starting a thread.
TEAM_MULTIPLY_ADD_NS = 0.07
TEAM_ENTRY_NS = 25.0  # to assemble an entry of L and of U, and to solve with them
TEAM_STATE_NS = 250.0
TEAM_THREAD_SHARE = 0.5  # of the time, counted when choosing threads: each phase starts them anew
TEAM_HEAVY_FRONT = 2e8  # pivots * size^2, from which a front keeps all the threads busy by itself
TEAM_SOLVE_FOR_THREADS = 2.5e7  # nanoseconds, from which a solve repays threads
