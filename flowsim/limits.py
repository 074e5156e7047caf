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

PARTIAL_FRACTIONS = 1_200
"""Poles in a partial-fraction expansion."""

TRANSIENT = 30_000_000
"""Samples that a response is followed for, to find its step figures or its transient."""

ROOT_LOCUS = 400
"""Branches of a root locus."""

SYMBOLIC_TERMS = 3_000
"""Terms of a polynomial in symbols."""

BLOCKS = 200_000
"""Blocks in a diagram, with its subsystems flattened."""

SUBSYSTEM_DEPTH = 50
"""Files that use one another."""

ADAPTIVE_TAPS = 1_000_000
RLS_TAPS = 4_096

CONTROLLER_TAPS = 8_192
"""Taps of a least-squares controller."""

SIGNAL_SAMPLES = 500_000_000
"""Values that one signal file may hold in memory. Longer audio and text recordings stream."""
