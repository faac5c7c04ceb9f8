"""The forms in which a time is drawn. Models name them, so this must not import Numba."""

# See draws.py for the meaning of `a`, `b`, `c` and the table.
(
    EXPONENTIAL, FIXED, LOGNORMAL, GAMMA, WEIBULL, NORMAL, HYPEREXPONENTIAL, UNIFORM, TRIANGULAR,
    PHASE_TYPE, EMPIRICAL, DISCRETE, TABULATED,
) = range(13)  # fmt: skip
OCTAVES, OCTAVE_BITS = 48, 6  # of each tail of a table of quantiles, with 2^bits pieces in each
