"""The posteriors of `posteriors.py` as PyMC models. Each adds its variables to the open model."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def eight_schools(data):
    z, mu, tau = pm.Normal("z", shape=8), pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
    theta = pm.Deterministic("theta", mu + tau * z)
    pm.Normal("y", theta, np.array(data["sigma"], float), observed=data["y"])
    return ["theta", "mu", "tau"]


def kidiq(data):
    beta, sigma = pm.Flat("beta", shape=2), pm.HalfCauchy("sigma", 2.5)
    pm.Normal("y", beta[0] + beta[1] * np.array(data["mom_iq"]), sigma, observed=data["kid_score"])
    return ["beta", "sigma"]


def diamonds(data):
    design = np.array(data["X"])[:, 1:]
    b, intercept = pm.Normal("b", shape=24), pm.StudentT("Intercept", nu=3, mu=8, sigma=10)
    sigma = pm.HalfStudentT("sigma", nu=3, sigma=10)
    pm.Normal("y", intercept + pt.dot(design - design.mean(axis=0), b), sigma, observed=data["Y"])
    return ["b", "Intercept", "sigma"]


def garch(data):
    y, first = np.array(data["y"]), pt.as_tensor(np.float64(data["sigma1"] ** 2))
    mu, alpha0, alpha1 = pm.Flat("mu"), pm.HalfFlat("alpha0"), pm.Uniform("alpha1", 0, 1)
    beta1 = pm.Uniform("beta1", 0, 1 - alpha1)
    pm.Potential("flat", pt.log1p(-alpha1))
    later = pytensor.scan(
        lambda shock, last, beta1: shock + beta1 * last,
        sequences=alpha0 + alpha1 * (y[:-1] - mu) ** 2,
        outputs_info=first,
        non_sequences=beta1,
        return_updates=False,
    )
    pm.Normal("y", mu, pt.sqrt(pt.concatenate([first[None], later])), observed=y)
    return ["mu", "alpha0", "alpha1", "beta1"]


def gauss_mix(data):
    ordered = {"transform": pm.distributions.transforms.ordered, "initval": [-1, 1]}
    mu, sigma = pm.Normal("mu", 0, 2, shape=2, **ordered), pm.HalfNormal("sigma", 2, shape=2)
    theta = pm.Beta("theta", 5, 5)
    pm.NormalMixture("y", pt.stack([theta, 1 - theta]), mu, sigma, observed=data["y"])
    return ["mu", "sigma", "theta"]


def gp_pois(data):
    gaps = np.subtract.outer(data["x"], data["x"]) ** 2.0
    rho, alpha = pm.Gamma("rho", 25, 4), pm.HalfNormal("alpha", 2)
    kernel = alpha**2 * pt.exp(-gaps / (2 * rho**2)) + 1e-10 * np.eye(len(gaps))
    f = pm.Deterministic("f", pt.linalg.cholesky(kernel) @ pm.Normal("z", shape=len(gaps)))
    pm.Poisson("k", pt.exp(f), observed=data["k"])
    return ["rho", "alpha", "f"]


def primer(_data):
    """Sampled first and not reported, so that neither side pays for what is compiled only once."""
    pm.Normal("y", pm.Normal("mu", shape=3), pm.HalfNormal("sigma"), observed=np.eye(3))
    return ["mu", "sigma"]
