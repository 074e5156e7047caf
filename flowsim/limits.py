"""Sizes past which flowsim refuses, so that a slip gives an error and not a hang."""

DELAY = 100_000_000
"""Samples held by all the delays of a diagram."""

ORDER = 10_000_000
"""Degree of a polynomial in z."""

ROOTS = 5_000
"""Degree of a factor whose roots are sought. A polynomial in z^k counts by its degree in z^k."""

NUMBER_BITS = 1_000_000
"""Size of an exact number."""

POLYNOMIAL_BITS = 2_000_000_000
"""Size of a power of a polynomial."""

NESTING = 100
"""Brackets inside one another in a model."""

RECORDED_SAMPLES = 2_000_000_000
"""Samples that one call may return, over all signals."""
