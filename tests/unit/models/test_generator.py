"""The generator that the tracer applies to collective variables, against finite differences."""

import numpy as np
import pytest

import nonrev
from nonrev.engine import collective
from nonrev.models.named_variables import compile_named_variables
from nonrev.models.smoothness import measure_roughness
from nonrev.replication.experiments.design.solvent import solvent_counts
from nonrev.warm_up.collective_variables import CollectiveVariables, Variable
from nonrev.warm_up.whitening import Whitening

DIM = 8
RANDOM = np.random.default_rng(1)
MATRIX = RANDOM.normal(size=(3, DIM))
FACTORS = {
    "none": None,
    "diagonal": RANDOM.uniform(0.5, 1.5, DIM),
    "full": np.eye(DIM) + 0.3 * np.tril(RANDOM.normal(size=(DIM, DIM))),
}


def coordination(x):
    """Each atom's distance from itself has an infinite slope, which the mask must hide."""
    atoms = x.reshape(4, 2)
    distances = np.sqrt(np.sum((atoms[:, None] - atoms) ** 2, axis=2))
    neighbours = np.sum((1 - np.eye(4)) / (1 + distances**3), axis=1)
    return np.mean(neighbours**2)


def several(x):
    hidden = np.tanh(MATRIX @ np.sin(x))
    branch = np.where(x[0] > -50, x[0] * x[1], np.log(-50 - x[0]))
    return [x.mean(), hidden @ hidden, branch, coordination(x), x[2] / np.exp(x[3] * x[4] + x[5])]


def variables_of(target, function):
    (holder,) = compile_named_variables(target, function, target.x0[0])
    names = holder.observable_names
    return CollectiveVariables(tuple(Variable(n, holder, k, 0.2, 1.5) for k, n in enumerate(names)))


def basis(variables, whitening, z):
    """The functions φ of `engine/collective.py`, from NumPy's Chebyshev polynomials."""
    values = variables.members[0].holder.observables(whitening.to_x(z))
    lead, *others = (member.squash(values[:, k]) for k, member in enumerate(variables.members))

    def polynomials(w, degree):
        return np.polynomial.chebyshev.chebvander(w, degree)[:, 1:]

    parts = [polynomials(lead, collective.LEAD_DEGREE)]
    for w in others:
        powers = np.column_stack([w, w**2])
        products = polynomials(lead, collective.PRODUCT_DEGREE)[:, :, None] * powers[:, None]
        parts += [polynomials(w, collective.OTHER_DEGREE), products.reshape(len(z), -1)]
    return np.hstack(parts)


@pytest.mark.parametrize(
    ("function", "factor", "period"),
    [
        (several, "full", None),
        (several, "none", None),
        (solvent_counts(5.0), "diagonal", 5.0),
        (lambda x: [np.cos(x).sum(), x[0]], "full", [2 * np.pi] + 7 * [np.inf]),
    ],
)
def test_covariates_are_the_generator_applied_to_the_basis(function, factor, period):
    target = nonrev.Target(DIM, lambda x: 0 * x[0], x0=np.arange(DIM) / 3, period=period)
    whitening = Whitening(target, FACTORS[factor], 0.0 if factor == "none" else np.arange(DIM) / 9)
    variables = variables_of(target, function)
    z, gradients = np.random.default_rng(2).normal(size=(2, 20, DIM))

    h = 1e-4
    middle = basis(variables, whitening, z)
    expected = 0
    for k, step in enumerate(h * np.eye(DIM)):
        above = basis(variables, whitening, z + step)
        below = basis(variables, whitening, z - step)
        expected += (above - 2 * middle + below) / h**2
        expected -= gradients[:, [k]] * (above - below) / (2 * h)
    found = variables.covariates(whitening, z, gradients)
    assert (abs(found - expected).max(axis=0) < 1e-3 * abs(expected).max(axis=0)).all()


def test_the_dimer_has_one_reaction_coordinate():
    dimer = nonrev.targets.dimer(box=7.0, w=0.8)
    points = np.random.default_rng(1).uniform(-20, 20, (30, dimer.dim))
    assert [dimer.formula(x) for x in points] == pytest.approx(dimer.observables(points)[:, 0])


def test_roughness_tells_kinks_and_jumps_from_sharp_bends():
    def functions(x):
        u = x[:, 0]
        smooth = [np.tanh(30 * u), np.maximum(u, 0) ** 3]
        return np.column_stack([*smooth, u + 0.02 * abs(u - 1), u + 0.003 * (u > -1)])

    starts, moves = np.random.default_rng(1).normal(size=(2, 256, 2))
    jump, kink = measure_roughness(functions, starts, starts + 0.5 * moves)
    assert (kink > 1e-3).tolist() == [False, False, True, False]
    assert (jump > 1e-4).tolist() == [False, False, False, True]
