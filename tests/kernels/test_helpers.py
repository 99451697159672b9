"""Helpers are compiled with less work than plain Numba does, and to the same effect."""

import numba
import numpy as np
import pytest

from mcsim_kernels import jit, numba_internals
from mcsim_kernels.simd.lanes import WIDTH, load, stack, store


def polynomial_kernel():
    @jit.inline
    def step(total, x, coefficient):
        return total * x + coefficient

    @jit.inline
    def kept(x, size):
        room = stack(size)  # Only a constant will do.
        room[size - 1] = x
        return room[size - 1]

    @jit.subroutine
    def horner(x):
        return step(step(step(x, x, 2), x, 3), x, coefficient=5)

    @numba.njit
    def fill(table):
        store(table, 1, 0, horner(kept(load(table, 0, 0), 2)))

    return fill, step


@pytest.mark.slow
def test_the_digits_are_plain_numbas_and_constants_share_one_compilation(monkeypatch):
    x = np.random.default_rng(1).uniform(0, 2, WIDTH)
    results, compilations = [], []
    for tested in (True, False):
        monkeypatch.setattr(numba_internals, "TESTED", tested)
        fill, step = polynomial_kernel()
        table = np.array([x, x])
        fill(table)
        results.append(table[1].tolist())
        compilations.append(len(step.signatures))
    assert results[0] == results[1] == pytest.approx(np.polyval([1, 0, 2, 3, 5], x))
    assert compilations == [1, 3]
