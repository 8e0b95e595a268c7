"""The three projections against brute force."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from gofreport.stats import BetaMin, NormBound, Sparsity

quick = settings(derandomize=True, deadline=None, max_examples=60)
# Quarters make ties and boundary cases common.
vectors = st.lists(st.integers(-12, 12), min_size=1, max_size=5).map(lambda v: np.array(v) / 4)


def distance(a, b):
    return np.abs(a - b).sum(axis=-1)


@quick
@given(vectors, st.integers(0, 6))
def test_sparsity_matches_a_search_over_supports(coef, s):
    positions = np.arange(len(coef))
    supports = combinations(positions, min(s, len(coef)))
    best = min(distance(coef, coef * np.isin(positions, support)) for support in supports)
    point = Sparsity(s).project(coef)
    assert np.count_nonzero(point) <= s
    assert distance(coef, point) == best


@quick
@given(vectors, st.sampled_from([0.25, 1.0, 2.5]))
def test_beta_min_matches_a_search_over_a_grid(coef, c):
    coef, grid = coef[:3], np.arange(-12, 13) / 4
    members = np.array(list(product(grid[(grid == 0) | (np.abs(grid) >= c)], repeat=len(coef))))
    point = BetaMin(c).project(coef)
    assert (np.abs(point[point != 0]) >= c).all()
    assert distance(coef, point) == distance(coef, members).min()


@pytest.mark.parametrize("Q", [None, [[2.0, 1], [-0.5, 3]]])
@pytest.mark.parametrize("coef", [[3.0, 0.1], [-2.0, 2], [0.3, -4]])
def test_the_norm_bound_matches_a_walk_round_the_ellipse(coef, Q):
    angles = np.linspace(0, 2 * np.pi, 200_000)
    edge = np.linalg.solve(Q or np.eye(2), 1.5 * np.array([np.cos(angles), np.sin(angles)])).T
    point = NormBound(1.5, Q).project(coef)
    step = distance(edge[1:], edge[:-1]).max()
    assert np.linalg.norm((Q or np.eye(2)) @ point) == pytest.approx(1.5)
    assert -1e-9 <= distance(edge, coef).min() - distance(point, coef) <= step


def cutting_plane_distance(coef, Q, c):
    """The distance to polytopes that close in on the set from outside."""
    both, normals = np.hstack([Q, -Q]), np.vstack([np.eye(len(Q)), -np.eye(len(Q))])
    for _ in range(200):
        best = optimize.linprog(np.ones(2 * len(coef)), normals @ both, c - normals @ Q @ coef)
        image = Q @ coef + both @ best.x
        if np.linalg.norm(image) <= c + 1e-5:
            return best.fun
        normals = np.vstack([normals, image / np.linalg.norm(image)])
    raise AssertionError("the reference did not converge")


@settings(quick, max_examples=40)
@given(vectors, st.integers(1, 4), st.sampled_from([0, 0.5, 2]), st.integers(0, 2**32))
def test_any_matrix_matches_cutting_planes(coef, n_rows, c, seed):
    # Small whole numbers give repeated, zero and dependent columns.
    Q = np.random.default_rng(seed).integers(-1, 2, size=(n_rows, len(coef))) * 1.0
    point = NormBound(c, Q).project(coef)
    assert np.linalg.norm(Q @ point) <= c + 1e-9
    assert distance(coef, point) == pytest.approx(cutting_plane_distance(coef, Q, c), abs=1e-3)


@quick
@given(vectors, st.sampled_from([0, 0.5, 2]), st.sampled_from([1e-8, 1, 1e8]))
def test_no_matrix_is_the_identity_in_any_units(coef, c, unit):
    point = NormBound(c, np.eye(len(coef)) / unit).project(coef * unit) / unit
    np.testing.assert_allclose(point, NormBound(c).project(coef), atol=1e-7)


def test_projecting_leaves_its_argument_alone():
    coef = np.array([3.0, -0.2, 1])
    for null in (Sparsity(1), BetaMin(1), NormBound(1), NormBound(1, [1, 1, 0])):
        assert distance(null.project(coef), np.array([3.0, -0.2, 1])) > 0
        assert coef.tolist() == [3.0, -0.2, 1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Sparsity(1.5), "`s` must be a whole number of at least 0; got 1.5"),
        (lambda: BetaMin(0), "`c` must be a number above 0 and finite; got 0"),
        (lambda: NormBound(-1), "`c` must be a number at least 0 and finite; got -1"),
        (lambda: NormBound(1, [[np.inf]]), "`Q` has infinite values"),
        (lambda: NormBound(1, np.eye(2)).project([1, 2, 3]), r"`Q` has shape \(2, 2\)"),
        (lambda: Sparsity(1).project(np.eye(2)), r"`coef` must be a vector; got shape \(2, 2\)"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
