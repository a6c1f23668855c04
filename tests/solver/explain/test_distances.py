import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from solver.explain.subspaces import Subspace, distances_from


@given(
    seed=st.integers(0, 2**16),
    unit=st.sampled_from([1e-200, 1, 1e200]),
    shift=st.sampled_from([0, 1, 1e6]),
    noise=st.sampled_from([1e-7, 1e-2]),
)
def test_expanded_distances_keep_their_digits_near_a_subspace_and_far_from_the_origin(
    seed, unit, shift, noise
):
    rng = np.random.default_rng(seed)
    bases = [np.linalg.qr(rng.normal(size=(9, dimension))).Q for dimension in (0, 2, 4)]
    offsets = shift * rng.normal(size=(3, 9))
    X = offsets[1] + rng.normal(size=(20, 2)) @ bases[1].T + noise * rng.normal(size=(20, 9))
    flats = list(zip(bases, offsets, strict=True))
    expected = [np.linalg.norm((X - o) @ (np.eye(9) - b @ b.T), axis=1) for b, o in flats]

    found = distances_from([Subspace(1, b, unit * o, True) for b, o in flats], unit * X)

    np.testing.assert_allclose(found.T / unit, expected, rtol=1e-6, atol=1e-14 * shift)
