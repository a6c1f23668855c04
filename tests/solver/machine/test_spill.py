import numpy as np
import pytest

from solver import cluster
from solver.algebra.rows import DenseRows
from solver.machine import spill
from solver.prepare import copies
from solver.prepare.basis import tall_svd_basis
from solver.synthetic import noisy_subspaces


@pytest.mark.parametrize("options", [{}, {"mu": 0.02}, {"mu": 1e4}, {"mu": 0.02, "tol": 1e-7}])
@pytest.mark.slow
def test_spilling_changes_nothing_of_a_result(options, monkeypatch):
    X = noisy_subspaces([500] * 4, 30, 3, 0.05).X
    X[7] = np.nan
    plain = cluster(X, n_clusters=4, **options)
    monkeypatch.setattr(spill, "_SMALLEST_BYTES", 1000)
    monkeypatch.setattr(spill, "_STRETCH_BYTES", 5000)
    with spill.spilling():
        spilled = cluster(X, n_clusters=4, **options)
    assert spill.is_spilled(spilled.solution.U) or "tol" in options
    np.testing.assert_array_equal(spilled.labels, plain.labels)
    for name in "UsV":
        np.testing.assert_allclose(
            getattr(spilled.solution, name), getattr(plain.solution, name), atol=1e-9
        )


def test_an_array_stays_in_memory_if_the_disk_has_no_room(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with spill.spilling():
        assert not spill.is_spilled(spill.spillable((2**21, 2)))


def test_the_svd_by_slabs_resolves_what_lapacks_does():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3001, 6)) * np.geomspace(1, 1e-11, 6) @ rng.standard_normal((6, 8))
    basis = tall_svd_basis(DenseRows(X))
    np.testing.assert_allclose(basis.S, np.linalg.svd(X, compute_uv=False)[:6], rtol=1e-3)
    np.testing.assert_allclose(basis.B.T @ basis.B, np.eye(6), atol=1e-13)
    np.testing.assert_allclose(basis.B @ (basis.B.T @ X), X, atol=1e-13)


def test_copies_are_found_across_the_seams_of_slabs(monkeypatch):
    rng = np.random.default_rng(0)
    X = np.tile(rng.standard_normal((400, 20)), (3, 1)) + rng.normal(0, 1e-8, (1200, 20))
    monkeypatch.setattr(copies, "_SLAB", 100)
    assert copies.find_originals(DenseRows(X), affine=False).tolist() == [*range(400)] * 3
