"""The instructions of the expression interpreter. Importing this does not import Numba."""

from enum import IntEnum, auto

# The interpreter applies each instruction to this many trials, which stay in the L1 cache.
TILE = 256


class Op(IntEnum):
    COPY = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    MINIMUM = auto()
    MAXIMUM = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    GREATER = auto()
    GREATER_EQUAL = auto()
    EQUAL = auto()
    NOT_EQUAL = auto()
    WHERE = auto()
    NEGATE = auto()
    ABS = auto()
    SQRT = auto()
    POWER = auto()
    EXP = auto()
    LOG = auto()
    LOG10 = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ATAN = auto()
    SIND = auto()
    COSD = auto()
    TAND = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN2 = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ERF = auto()
    ERFC = auto()
    FINITE_OR = auto()  # a if it is finite, else b
