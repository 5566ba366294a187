"""What the warm-up reads from gradients at its draws."""

import hard_targets
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nonrev.warm_up import curvature, funnels
from nonrev.warm_up.whitening import Whitening


@given(st.integers(0, 2**32), st.sampled_from([-2, -1, 1, 2]), st.integers(3, 12), st.floats(-9, 9))
def test_the_fit_finds_the_parent_and_its_slope(seed, slope, dim, centre):
    random = np.random.default_rng(seed)
    parent, normals = random.integers(dim), random.standard_normal((2000, dim))
    u = 1.5 * normals[:, parent]
    widths = np.exp(-slope * u / 2)[:, None]
    points, slopes = normals * widths + centre, normals / widths
    others = np.delete(normals, parent, axis=1) ** 2
    points[:, parent], slopes[:, parent] = u + centre, u / 2.25 + slope / 2 * (others - 1).sum(1)
    energies = u**2 / 4.5 + others.sum(axis=1) / 2 + (dim - 1) * np.log(widths[:, 0])
    found = funnels.fit(points, slopes, energies)
    assert (found.parent == parent).all() and len(found.child) == dim - 1
    # The slope's standard error is 0.02, on a grid of 5%, and a knee may take up a little more.
    assert found.slope == pytest.approx(np.full(dim - 1, slope), rel=0.2)


def test_the_stiff_end_of_a_ridge_is_no_funnel():
    random, target = np.random.default_rng(0), hard_targets.readme_ridge().target()
    x = 5 * random.standard_normal(2000)
    points = np.column_stack([x, x**2 / 10 + random.standard_normal(2000) / np.sqrt(2)])
    assert funnels.fit(points, target.gradient(points), target.potential(points)) is None


def test_frequencies_are_those_of_the_hessian():
    random, target = np.random.default_rng(0), hard_targets.readme_ridge().target()
    x = np.linspace(-30, 30, 12)
    points = np.column_stack([x, x**2 / 10])
    hessians = np.moveaxis([[0.04 + 0.08 * x**2, -0.4 * x], [-0.4 * x, 0 * x + 2]], -1, 0)
    points[:, 1] += 1e-6 * random.standard_normal(12)
    found = curvature.frequencies(Whitening(target), points, target.gradient(points), None, random)
    assert found == pytest.approx(np.sqrt(np.linalg.eigvalsh(hessians)[:, -1]), rel=0.01)
