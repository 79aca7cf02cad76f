"""The compiled loops and the single-precision factorisations behind tables of sets."""

import numpy as np
import pytest

from widetest.kernels import symmetric
from widetest.kernels.set_loops import TILE, excess_sums, quadratic_forms

SIZES = np.array([1, 8, 21])


@pytest.mark.parametrize("width", [1, 2 * TILE + 3])
def test_excess_sums_against_numpy(rng, width):
    table, bases = rng.random((30, width)), np.array([0, 0.3, 0.9])
    sets = [rng.choice(30, size, replace=False) for size in SIZES]
    found = excess_sums(table, np.concatenate(sets), np.r_[0, SIZES.cumsum()], bases)
    for own, members, base in zip(found, sets, bases, strict=True):
        assert own == pytest.approx(np.maximum(table[members] - base, 0).sum(axis=0))


@pytest.mark.parametrize("width", [1, TILE + 3])
def test_quadratic_forms_against_their_terms(rng, width):
    table = rng.normal(size=(30, width))
    sets = [rng.choice(30, size, replace=False) for size in SIZES]
    probes = [rng.normal(size=shape) for shape in zip((2, 0, 5), SIZES, strict=True)]
    terms = [rng.integers([2, *[sum(own.shape)] * 2], size=(40, 3)) for own in probes]
    weights = rng.normal(size=(3, 40))
    starts = np.cumsum([(0, 0, 0), *((own.shape[1], own.size, 40) for own in probes)], axis=0)
    listed = np.concatenate(probes, axis=None), np.concatenate(terms, dtype=np.int32)
    found = quadratic_forms(table, np.concatenate(sets), *listed, weights.ravel(), starts, 2)
    expected = np.zeros((3, 2, width))
    for each, members in enumerate(sets):
        rows = np.vstack([table[members], probes[each] @ table[members]])
        for (form, first, second), weight in zip(terms[each], weights[each], strict=True):
            expected[each, form] += weight * rows[first] * rows[second]
    assert found == pytest.approx(expected)


def squares_of(rng, m):
    """Of full rank with a factor; of low rank; with every value repeated; and all zero."""
    full, low = rng.normal(size=(m, 200)) + rng.normal(size=200), rng.normal(size=(m, 2))
    repeated = np.diag(1.0 + np.arange(m) // 4)
    return np.array([full @ full.T, low @ low.T, repeated, np.zeros((m, m))], np.float32)


def assert_leading_vectors(squares, count):
    spectrum, m = symmetric.spectrum_of(squares), squares.shape[1]
    values, vectors = np.linalg.eigvalsh(squares.astype(float)), spectrum.leading(count)
    rounding = 1e-5 * values[:, -1:]
    assert (np.abs(spectrum.values - values) <= rounding).all()
    errors = squares @ vectors - vectors * values[:, None, m - count :]
    assert (np.abs(errors) <= rounding[..., None]).all()
    assert (np.abs(vectors.mT @ vectors - np.eye(count)) < 1e-3).all()


@pytest.mark.parametrize(("m", "count"), [(1, 1), (2, 1), (2, 2), (90, 0), (90, 6), (90, 90)])
def test_leading_eigenvectors_against_numpy(rng, m, count):
    assert_leading_vectors(squares_of(rng, m), count)


def test_numpy_takes_over_where_lapack_gives_up(rng, monkeypatch):
    lapack = symmetric._lapack

    def failing(name, *arguments):
        if name == "sstemr":
            raise np.linalg.LinAlgError
        lapack(name, *arguments)

    monkeypatch.setattr(symmetric, "_lapack", failing)
    assert_leading_vectors(squares_of(rng, 20), 3)


@pytest.mark.parametrize("m", [1, 50])
def test_inverse_forms_against_a_solve(rng, m):
    squares = squares_of(rng, m) + 30 * np.eye(m, dtype=np.float32)
    columns = rng.normal(size=(4, m, 7)).astype(np.float32)
    expected = (columns * np.linalg.solve(squares.astype(float), columns)).sum(axis=1)
    assert symmetric.inverse_forms(squares, columns) == pytest.approx(expected, rel=1e-3)
    with pytest.raises(np.linalg.LinAlgError):
        symmetric.inverse_forms(-squares, columns)
