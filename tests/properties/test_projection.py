"""T = H'(HH')⁺H."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import qmanova as qm
from tests.properties.cases import seeded

matrices = arrays(
    np.int64, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=st.integers(-4, 4)
).filter(np.any)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10)


@seeded
@given(matrices)
def test_it_is_symmetric_and_idempotent(H):
    T = qm.projection(H)
    assert_close(T, T.T)
    assert_close(T @ T, T)


@seeded
@given(matrices)
def test_it_has_the_null_space_of_the_matrix(H):
    T = qm.projection(H)
    assert_close(H @ T, H)  # what T sends to zero, H does too
    assert_close(np.trace(T), np.linalg.matrix_rank(H))  # and there is no more of it


@seeded
@given(matrices, st.data())
def test_it_does_not_depend_on_how_the_matrix_is_written(H, data):
    rows = len(H)
    mix = data.draw(arrays(np.int64, (rows + 2, rows), elements=st.integers(-2, 2)))
    mix = np.tril(mix, -1) + np.eye(rows + 2, rows)  # of full rank, with two redundant rows
    powers = data.draw(arrays(np.int64, (rows + 2, 1), elements=st.integers(-4, 4)))
    assert_close(qm.projection((10.0**powers * (mix @ H))[::-1]), qm.projection(H))
