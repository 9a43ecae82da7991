"""Every size at which `linalg`, `solvers`, `verdict` or `driver` changes its algorithm.

None of them decides what counts as a solution. Code reads them through this module when it runs, so that
`tests/test_size_rules.py` can move each one and solve the same models on both sides of it.
"""

# Matrices

# Unknowns up to which a matrix is factored densely, with pivoting. That costs under 0.1 ms.
ALWAYS_DENSE = 110
# The share of nonzero entries from which a larger matrix is dense too, as its factors fill in anyway.
DENSE_SHARE = 0.15
# Unknowns from which LAPACK factors a dense matrix. Below that, the call costs more than it saves.
LAPACK_FROM = 48
# Unknowns from which LAPACK may use several threads. It does not try to on a matrix that is always dense.
THREADS_FROM = 1500
# Multiplications from which a block of the sparse factors goes to BLAS, likewise.
BLAS_FROM = 6000
# Entries up to which a column of the factors is eliminated alone, by a list of the places that it changes.
SHORT_COLUMN = 12
# Columns in a supernode. Wider blocks make BLAS no faster, and lengthen the loops over their diagonals.
WIDEST_SUPERNODE = 96
# Predicted multiplications for each edge of the graph, from which nested dissection repays its own cost.
DISSECTION_FROM = 2000
# A row with more than max(DENSE_ROW_LEAST, DENSE_ROW_FACTOR √n) entries is eliminated last, as in AMD.
DENSE_ROW_LEAST = 50
DENSE_ROW_FACTOR = 5.0

# Starts

# Unknowns from which the first radius grows as √n, so that each can move as far as those of a small model.
RADIUS_GROWS_FROM = 100
# Pairs from which the sized start weighs slacks against distances. A coarser mesh is well conditioned.
WEIGHTED_START_FROM = 100
# Rows up to which the default start is searched for multipliers. That costs as much as some iterations.
MULTIPLIERS_AT_DEFAULT_UP_TO = 2000

# Restarts

# Unknowns from which bound-aware steps and cutting planes cost more than a restart, and so come after one.
LARGE_MODEL = 2000
# Unknowns up to which some restarts come before the search for a conflict. That takes milliseconds at any
# size, which is hundreds of iterations of such a model.
SMALL_MODEL = 100
# Random restarts times unknowns, as a restart of a large model costs as much as many of a small one.
RESTARTED_UNKNOWNS = 6000

# Own Hessians

# Entries up to which the outer product that a total adds to a player's Hessian is written out.
OUTER_PRODUCT_UP_TO = 400
# Entries of a constraint's gradient up to which the same is done. That needs no pivots of either sign.
SHORT_CONSTRAINT = 20
# Rows up to which pivots are counted by a dense elimination, which needs no analysis.
DENSE_INERTIA_UP_TO = 40
# Choices up to which the directions of least curvature come from all eigenvectors.
DENSE_EIGENVALUES_UP_TO = 300
