"""What the work besides multiplications costs, for the planner and the compiler alike.

The unit is one multiplication inside a large GEMM, of which two cores do some 50,000 in a
microsecond. Times are counted and never measured, so a plan is the same in every process.
"""

ENTRY = 20  # to read an entry from memory, or to write one
COPY = 2 * ENTRY  # per entry, when long contiguous runs are moved
CALL = 40_000  # of a function of NumPy
BEST_TERM, SOFT_TERM = 80, 500  # of a maximum or minimum in NumPy, and of a log-sum-exp
NONZERO = 100  # to follow the coordinates of one
LOOP_TERM = 10  # of the dense loops for each nonzero
SPARSE_TERM = 500  # of SciPy's product of sparse matrices, and each entry that it reads
TABLE = 1_000  # per entry of a gather's table, which is built once
