"""Every cost constant and cut-off, with how it was measured.

A cost decides which route is taken, when a job is refused or warned of, and how the progress bar
moves. No result depends on one. Names that end in NS are nanoseconds on one quick core.
tests/benchmarks/bench_costs.py prints what they predict beside the measured time.
"""

# Limits. These are choices, not measurements.
MOST_SECONDS = 24 * 3600.0
MOST_SYMBOLIC_SECONDS = 3600.0  # formulas and enumeration, whose cost grows exponentially
SLOW_SECONDS = 60.0  # a job that takes longer gets a SlowWarning...
SLOW_RATIO = 10  # ...but an exact one only if it takes this many times as long as balls would
SLOW_SUM_SECONDS = 8.0  # the same for a sum of logarithms, which is by then too long to read
MOST_CHAIN_BITS = 300_000_000
MOST_STATE_DIGITS = 1e11  # states times digits of an exact answer, a lower bound on its work
MOST_DEGREE_WORK = 10**11  # degree times states squared, the same for a formula
ANALYSIS_STATES = 20_000  # above this, planning an elimination is too slow to precede a refusal

# The sizes of pieces of work, in any arithmetic. These are choices too.
PROBE_BITS = 100_000  # the product that is timed to put a SlowWarning in this machine's terms
QUICK_SECONDS = 0.01  # a route this quick is taken without looking for a better one
PIECE_SECONDS = 0.02  # the most work between two checks for Ctrl-C
WORTH_THREADS_SECONDS = 0.004  # of work for one more thread: some 40 times the cost of its start
CACHE_BYTES = 2**23  # of work in hand; more would leave the cache, and fewer cost Python time

# The compiled eliminations, in the model of `_backends/costs.py`. Each has a time for a
# multiply-add in a front, and one for an entry of the factors in a pass over them. They are rounded
# from square lattices of 16 to 300 a side, a cube of 32 and a long ladder, with AVX-512.
STATE_ENTRIES = 10  # a state costs a pass as much as this many entries
FACTOR_PASSES = 5  # assembling the fronts costs as much as this many solves
DOUBLE_MULTIPLY_NS, DOUBLE_ENTRY_NS = 0.07, 3.0
RESIDUE_MULTIPLY_NS, RESIDUE_ENTRY_NS = 0.08, 0.5  # for one prime, or one point modulo a prime
BALL_MULTIPLY_NS, BALL_ENTRY_NS = 0.5, 3.5  # times the squared number of terms plus...
BALL_OVERHEAD = 8  # ...this
SWEEP_NS = 4500  # the Python round a pass over the jumps; from cumulants of orders 100 and 400

# Exact arithmetic on FLINT's numbers. The estimates are rough, since the true lengths of fractions
# are not known beforehand.
PRODUCT_NS = 60  # the Python call around a product
TOOM_NS, TOOM_EXPONENT = 0.5, 1.7  # a product of w words takes the lesser of TOOM_NS w^1.7...
FFT_NS = 25  # ...and FFT_NS w log2(w)
FRACTION_NS, FRACTION_PRODUCTS = 250, 10  # a multiply-add of fractions: fixed, and in products
GCD_PRODUCTS = 20
SMALL_STATES, SMALL_WORK = 7, 3000  # states, and jumps times sweeps: fractions win unestimated
ADJUGATE_STATES = 14  # V and D by Bareiss's elimination beat the set-up of the modular route
CHAIN_RUN_BITS = 1000  # transfer matrices are multiplied in sequence up to this length
CHAIN_SITE_NS, CHAIN_PRODUCTS = 1200, 400  # for each site, and the top of the product tree

# Elimination modulo primes, and Chinese remaindering.
MODULAR_START_SECONDS = 5e-4
PRIME_NS = 3500  # choosing one, and preparing to combine it with the others
GROUP_SECONDS = 2.5e-3  # a group of primes should outlast the Python around it
DENSE_WORK = 700  # multiply-adds that cost as much as reconstructing one more value
RESIDUE_NS, REMAINDER_PRODUCTS = 120, 8  # for each residue, and the top of the tree for each value
REMAINDER_BATCH = 125_000  # residues that are combined between two checks for Ctrl-C

# Formulas.
COUNTED_TERMS = 20_000  # above this bound on the terms, it pays to count the forests...
COUNTED_WORK = 10**5  # ...if their elimination takes no more multiply-adds than this
POLYNOMIAL_NS = 1500  # a multiply-add of short polynomials, or making one term
MINOR_TERM_NS = 10  # for each term of a product in the expansion in minors
RATIO_SECONDS, RATIO_TERM_NS = 2e-4, 4  # an operation on ratios of polynomials, and each term
CHAIN_BYTE_NS = 20  # for each site, and each byte of a coefficient of a chain
CHAIN_RUN_SITES = 8  # at most this many are multiplied in sequence at a leaf of the tree
CHAIN_TREE_SITES = 20  # a product tree costs as much as this many sites in sequence
CHAIN_SEQUENCE_VARIABLES = range(3, 9)  # where a product tree is slower than a sequence

# Which levels of precision are tried. The first is an estimate. Arb and compiled balls cross where
# given for V and D of small square lattices at 30 digits.
SHORT_CHAIN = 200  # states; a longer chain is quicker by its own kernels than by the fused one
MOST_FOR_ARB = 1000  # multiply-adds, which Arb has done before compiled balls are set up
SWEEPS_PER_SET_UP = 10  # the Python round so many compiled passes over the jumps costs as much
SHORT_ANSWER = 20_000  # bits, up to which the exact answer is quicker than the test for zero

# The precision of compiled balls. Measured on lattices and ladders of 256 to 80,000 states, with
# rates over 2 to 40 decades. Stiffness is the expected number of jumps to the root.
MOST_TO_REFINE = 2.0**42  # stiffness; beyond it a step of refinement gains too little
STIFF = 2.0**32  # from here on, a better root and a gauge are worth their time
BETTER_ROOT = 2.0**6  # times as much flux as the present one
SPARE_BITS = 10  # what radii lose in any case
REFINED_LOSS, ELIMINATED_LOSS = 1.5, 2.0  # the bits that they lose for each bit of stiffness
MARGIN = 1.07  # the more terms there are, the less one more costs beside a second attempt

# Iterative refinement. The times are for each term and solve. The rest trade the width of a ball
# against further solves, and cannot make it wrong.
REFINE_SECONDS, REFINE_JUMP_NS, REFINE_ENTRY_NS = 4e-4, 60, 10
REFINE_SETTLED = 2.0**10  # a residual this far above its own rounding is not corrected again
REFINE_LOOSE = 2.0**6  # a bound this much wider than its residual calls for a better z
REFINE_MARGINS = (0.0, 2.0**-48, 2.0**-40)  # of a row's terms: enough to outweigh the errors of z

# Lumping. The search costs some 10 ns for each jump, and 8 ns more for each pass over them.
MOST_PASSES = 60  # rings of particles, supercells and boxes with a vacancy need about 3
THIN_LAYER = 6  # states, as in a chain or a ladder
SMALL_SOLVES = 3000  # states times solves, as for V and D of 27 x 27
PLANE_WORK = 5000  # the cube of a layer's width over the states, as for 800 x 800 or 11 x 11 x 11
WIDTH_PER_PASS = 40  # states in a layer, for which a solve in doubles can afford one more pass
LEAST_TO_LUMP = 24  # states, but for formulas, which gain from the fewest
MOST_BLOCKS = 0.75  # of the states; with more, too little is gained
DIRECTION_SHARE = 0.05  # of the time for the whole, that each direction adds in any case
# The power of the states in the time of an elimination, and the states that its set-up counts as.
DIRECTION_COSTS = {"exact": (2, 150), "formula": (4, 0), "digits": (1.5, 0), "double": (1.5, 0)}

# Iteration. Rounded from both ways' times on cubes, slabs, rods and half-filled rings of particles.
LEAST_TO_ITERATE = 2000  # states
NARROW_LAYER = 500  # states; a layer that is no larger is not examined for its pieces
HUB = 20  # times as many jumps into a state as the mean
CUBED_WIDTH_NS, SQUARED_WIDTH_NS = 0.15, 20  # of an elimination, and of each solve with it
ROD_CUBES = 6  # from 200 x 24 x 24 and 500 x 12 x 12
ITERATION_NS, ITERATION_STATE = 2.0, 8  # for each jump, and the jumps that a state counts as
DIGIT_ITERATIONS = 1.0  # for each digit, and as many again for every 20 layers
SWEEP_ITERATIONS = 8  # as long as one pass over the jumps in balls
PATIENCE = (50, 1000)  # the least and the most iterations to wait for one more digit
DIGIT_TRIALS = 2  # between those limits, that wait is so many times the one for the first solve
COMPARISON_TRIALS = 1.5  # likewise for a comparison vector; from driven cubes of 32^3 to 48^3
BLOCK_STATES = 8192  # four times as many states get twice as many blocks, each for one thread
ROUGH_RESIDUAL, COMPARISON_RESIDUAL = 1e-4, 0.1
MOST_SOLVE_BITS = 44  # that one solve in doubles is asked to gain
ITERATED_SPARE_BITS = 4

# Many points. These are estimates from the costs above, or choices that bound the memory.
LANES = 8  # the most that any processor has
LANE_TERMS = (2, 3, 4, 6, 8, 12)  # few precisions, so that hard points still fill the lanes
LANE_STATES = 10_000  # with more, a chunk has too few points for the lanes
LANE_FRONT = 48  # states; in doubles, a wider front fills the SIMD registers by itself
LANE_WORK = 500  # multiply-adds for each state; beyond it, refining one point at a time is quicker
CHUNK_NUMBERS = 2**18  # of input and output
WIDE_JUMPS = 2**21  # of the points that further threads iterate, at some 400 bytes each
EXECUTOR_TASKS = 64  # that are under way together, and so the workers that an estimate counts on
MOST_PREPARED = 64  # questions that a model keeps, and patterns of zero rates that each keeps
MOST_FAMILIES = 8  # of points where V may be zero, that are each tested as one
MOST_SUSPECTS = 2  # of the stiffest points in a chunk, that are examined for rounded input

# Compiled rates. A unit of rearranging is about one product of two monomials, and takes one or two
# microseconds. A sum of three Fermi functions needs about 200. Beyond the budgets, sums stay as
# they were written.
REARRANGE_WORK_PER_SUM = 1_500
REARRANGE_WORK_PER_COLUMN = 3_000_000
# From three terms on, halving the argument of exp this many times saves more steps of the series
# than the squarings cost. Timed on the kinesin motor.
EXP_HALVINGS = 6
# Arb takes about as long for one constant that has cancelled as the kernel does, with three more
# terms, for this many nodes. Timed on 1 - 1/(1 + exp(rational)).
NODES_PER_ARB_CONSTANT = 30

# The order of elimination.
# Chosen by the work of the plans, and the time to find them, on the graphs of
# tests/network/test_plan.py.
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

# Sharing fronts among threads. These are estimates, which affect only the balance.
SUBTREE_RANGES_EACH = 4  # for a thread, so that uneven ranges still even out
SUBTREE_MOST_WAVES = 64  # of fronts above the subtrees
HEAVY_FRONT = 2e8  # pivots * size^2, from which a front keeps all the threads busy by itself
