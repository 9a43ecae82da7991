"""The tolerances that several parts of the solver, or the solver and its checks, must agree on.

A number that one function alone uses stands beside that function.
"""

# A residual of this share of its row's terms is rounding, which no step can improve.
ROUNDING = 2e-14
# What the rounding of a long row, or of a linear solve, may leave of a row's terms.
NEARLY_EXACT = 5e-14
# This share of a row's terms is a single rounding error. No linear solve can remove it.
ONE_ROUNDING = 2e-16
# An unknown this close to a bound is on it, and a row this small does not press on the bound. Both are in
# their typical sizes. It covers an answer that was printed to nine digits.
ACTIVE = 1e-7
# The largest rounding noise of a row, over the scatter of a few samples of it.
NOISE_BAND = 4.0
# A row whose terms are below this has underflowed, or has none.
NO_TERMS = 1e-290
# The tail of a diffusion on a long mesh underflows, and rows below TAIL_UNDERFLOW lose their digits. With
# fewer than LONG_TAIL unknowns no tail decays so far, and such a row is a root of 0 that is not yet exact.
TAIL_UNDERFLOW = 1e-300
LONG_TAIL = 1000
# A Hessian is tested along constraints C by adding this multiple of CC'. Its rounding, 1e-10, stays below the
# least curvature that is asked for.
PENALTY = 1e6
