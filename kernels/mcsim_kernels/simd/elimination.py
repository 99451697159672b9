"""Linear systems of up to six unknowns, one in each lane."""

from mcsim_kernels.jit import inline
from mcsim_kernels.simd.lanes import Stack


@inline
def _clear_below(k: int, size: int, matrix: Stack, vector: Stack) -> None:
    """Eliminate unknowns k and k + 1 together, which halves the divisions to wait for."""
    if k + 1 == size:
        vector[k] /= matrix[7 * k]
    if k + 1 >= size:
        return
    upper, lower = 6 * k, 6 * k + 6
    a, b, c, d = matrix[upper + k], matrix[upper + k + 1], matrix[lower + k], matrix[lower + k + 1]
    inverse = 1.0 / (a * d - b * c)
    x, y = vector[k], vector[k + 1]
    vector[k], vector[k + 1] = (d * x - b * y) * inverse, (a * y - c * x) * inverse
    for j in range(k + 2, size):
        x, y = matrix[upper + j], matrix[lower + j]
        matrix[upper + j], matrix[lower + j] = (d * x - b * y) * inverse, (a * y - c * x) * inverse
    for i in range(k + 2, size):
        x, y = matrix[6 * i + k], matrix[6 * i + k + 1]
        vector[i] = vector[i] - x * vector[k] - y * vector[k + 1]
        for j in range(k + 2, size):
            matrix[6 * i + j] = matrix[6 * i + j] - x * matrix[upper + j] - y * matrix[lower + j]


@inline
def _substitute(k: int, size: int, matrix: Stack, vector: Stack) -> None:
    if k < size:
        for i in range(k // 2 * 2):
            vector[i] -= matrix[6 * i + k] * vector[k]


@inline
def eliminate(size: int, matrix: Stack, vector: Stack) -> None:
    """Solve in place by Gaussian elimination without pivoting. The matrix's rows are 6 long."""
    # Written out, because the compiler keeps the matrix in registers only if no loop is left.
    _clear_below(0, size, matrix, vector)
    _clear_below(2, size, matrix, vector)
    _clear_below(4, size, matrix, vector)
    _substitute(5, size, matrix, vector)
    _substitute(4, size, matrix, vector)
    _substitute(3, size, matrix, vector)
    _substitute(2, size, matrix, vector)
