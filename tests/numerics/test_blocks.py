"""Blocked matrices against the same matrices written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semlib.numerics import blocks
from semlib.numerics.blocks import Blocked, assemble, dense

GROUPS, BATCH = 60, 2


def pair(shared=7, seed=0, units=1.0):
    """Groups with up to five rows of their own, in no order, and some of the shared ones."""
    rng, layout = np.random.default_rng(seed), np.random.default_rng(1)
    ends = shared + np.cumsum(np.arange(GROUPS) % 6 + (shared == 0))
    order, scale = layout.permutation(ends[-1]), units ** layout.uniform(-1, 1, ends[-1])
    places, parts, written = [], [], np.zeros((BATCH, ends[-1], ends[-1]))
    for first, last in zip([shared, *ends[:-1]], ends, strict=True):
        place = np.sort(order[[*np.flatnonzero(layout.random(shared) < 0.6), *range(first, last)]])
        root = rng.normal(size=(BATCH, len(place), 20)) * scale[place, None]
        places.append(place)
        parts.append(root @ root.mT)
        written[:, place[:, None], place] += parts[-1]
    held = assemble(parts, places, ends[-1])
    assert isinstance(held, Blocked)
    return held, written


@pytest.mark.parametrize("shared", [0, 1, 7])
def test_every_operation(shared):
    (a, x), (b, y) = pair(shared), pair(shared, seed=1)
    rng, size = np.random.default_rng(2), x.shape[-1]
    (left, right), scale = rng.normal(size=(2, BATCH, 3, size)), rng.uniform(1, 2, (BATCH, size))
    index, number = rng.permutation(size)[:30], np.array([2.0, 3.0])[:, None, None]
    for ours, expected in [
        (a, x),
        (a[np.array([1])], x[[1]]),
        (a + b / number, x + y / number),
        (a @ b @ a, x @ y @ x),
        (left @ (a @ b), left @ x @ y),
        (a @ b @ left.mT, x @ y @ left.mT),
        ((a @ b).diagonal(), np.einsum("bij,bji->bi", x, y)),
        (blocks.submatrix(a @ b, index), (x @ y)[:, index[:, None], index]),
        (blocks.zeros_like(a) + b, y),
        (blocks.plus_product(a, left, right), x + left.mT @ right),
        (blocks.plus_diagonal(a, scale), x + scale[..., None] * np.eye(size)),
        (blocks.rescaled(a, scale), x / scale[..., None] / scale[:, None]),
        (blocks.inverse(blocks.plus_product(a, left, left)), np.linalg.inv(x + left.mT @ left)),
        (blocks.definite_solve(a, left, 0.5), left @ np.linalg.inv(x + 0.5 * np.eye(size))),
    ]:
        assert_allclose(dense(ours), expected, atol=1e-11 * np.abs(expected).max())


def test_assigning_to_members():
    (a, x), (b, y) = pair(), pair(seed=1)
    a[np.array([1])] = b[np.array([0])]
    b[np.array([True, False])] = 0.0
    assert_allclose(dense(a), [x[0], y[0]], atol=1e-12)
    assert_allclose(dense(b), [0 * y[0], y[1]], atol=1e-12)


def test_units_cost_no_digits():
    held, written = pair(units=1e12)
    scale = blocks.unit_scale(held)
    inverted = blocks.inverse(blocks.rescaled(held, scale))
    assert isinstance(inverted, Blocked)
    assert_allclose(dense(inverted), np.linalg.inv(blocks.rescaled(written, scale)), atol=1e-12)


def test_a_singular_block_that_the_rest_makes_regular():
    part, places = np.ones((1, 2, 2)), np.arange(200).reshape(100, 2)
    held = assemble([part, *[part + np.eye(2)] * 99], places, 200)
    row = np.eye(200)[None, :1]
    regular = blocks.plus_product(held, row, row)
    assert isinstance(regular, Blocked)
    assert_allclose(dense(blocks.inverse(regular)), np.linalg.inv(dense(regular)), atol=1e-12)


def test_rows_that_are_mostly_shared_are_written_out():
    assert isinstance(assemble([np.eye(200)[None]] * 3, [np.arange(200)] * 3, 200), np.ndarray)
