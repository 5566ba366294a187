"""Six posteriors of stan-dev/posteriordb, written as a user of nonrev would write them.

Their data is not part of this project. `directory` holds a folder for each, with `data.json` and
`reference.json`; docs/benchmarks.md describes both files. Each function here returns a potential
on the unconstrained scale, the map to the parameters, their names, and perhaps a gradient.
"""

import json

import numpy as np

import nonrev

FOLDERS = {
    "eight_schools": "eight_schools-eight_schools_noncentered",
    "kidiq": "kidiq-kidscore_momiq",
    "diamonds": "diamonds-diamonds",
    "garch": "garch-garch11",
    "gauss_mix": "low_dim_gauss_mix-low_dim_gauss_mix",
    "gp_pois": "gp_pois_regr-gp_pois_regr",
}


def read(directory, name, file):
    return json.loads((directory / FOLDERS[name] / f"{file}.json").read_text())


def _numbered(name, count):
    return [f"{name}[{k}]" for k in range(1, count + 1)]


def _expit(x):
    return 1 / (1 + np.exp(-x))


def eight_schools(data):
    """x = (z₁ … z₈, μ, log τ)."""
    y, sigma = np.array(data["y"], float), np.array(data["sigma"], float)

    def parameters(x):
        return np.concatenate([x[8] + np.exp(x[9]) * x[:8], [x[8], np.exp(x[9])]])

    def potential(x):
        z, mu, tau = x[:8], x[8], np.exp(x[9])
        misfit = np.sum(((y - mu - tau * z) / sigma) ** 2)
        return (misfit + z @ z) / 2 + mu**2 / 50 + np.log1p(tau**2 / 25) - x[9]

    return potential, parameters, [*_numbered("theta", 8), "mu", "tau"], None


def kidiq(data):
    """x = (β₁, β₂, log σ)."""
    score, iq = np.array(data["kid_score"], float), np.array(data["mom_iq"], float)

    def potential(x):
        residual, variance = score - x[0] - x[1] * iq, np.exp(2 * x[2])
        prior = np.log1p(variance / 2.5**2)
        return residual @ residual / (2 * variance) + (len(score) - 1) * x[2] + prior

    return potential, lambda x: [x[0], x[1], np.exp(x[2])], [*_numbered("beta", 2), "sigma"], None


def diamonds(data):
    """x = (b, intercept, log σ)."""
    design, y = np.array(data["X"])[:, 1:], np.array(data["Y"])
    design -= design.mean(axis=0)

    def potential(x):
        b, residual, variance = x[:24], y - x[24] - design @ x[:24], np.exp(2 * x[25])
        priors = b @ b / 2 + 2 * np.log1p((x[24] - 8) ** 2 / 300) + 2 * np.log1p(variance / 300)
        return residual @ residual / (2 * variance) + (len(y) - 1) * x[25] + priors

    names = [*_numbered("b", 24), "Intercept", "sigma"]
    return potential, lambda x: np.append(x[:25], np.exp(x[25])), names, None


def garch(data):
    """x = (μ, log α₀, logit α₁, logit of β₁/(1 − α₁))."""
    y, first = np.array(data["y"]), data["sigma1"]

    def parameters(x):
        return [x[0], np.exp(x[1]), _expit(x[2]), _expit(-x[2]) * _expit(x[3])]

    def potential(x):
        mu, alpha0, alpha1, beta1 = parameters(x)
        squares, variances = (y - mu) ** 2, np.full(len(y), first**2)
        shocks = alpha0 + alpha1 * squares
        for t in range(1, len(y)):
            variances[t] = shocks[t - 1] + beta1 * variances[t - 1]
        jacobian = x[1] + np.log(alpha1 * (1 - alpha1) * beta1 * _expit(-x[3]))
        return np.sum(np.log(variances) + squares / variances) / 2 - jacobian

    return potential, parameters, ["mu", "alpha0", "alpha1", "beta1"], None


def gauss_mix(data):
    """x = (μ₁, log(μ₂ − μ₁), log σ₁, log σ₂, logit θ)."""
    y = np.array(data["y"])

    def parameters(x):
        return np.array([x[0], x[0] + np.exp(x[1]), np.exp(x[2]), np.exp(x[3]), _expit(x[4])])

    def potential(x):
        p, shares = parameters(x), np.log([_expit(x[4]), _expit(-x[4])])
        first, second = (shares[k] - x[2 + k] - ((y - p[k]) / p[2 + k]) ** 2 / 2 for k in (0, 1))
        priors = p[:4] @ p[:4] / 8 - 5 * shares.sum() - x[1:4].sum()
        return priors - np.logaddexp(first, second).sum()

    return potential, parameters, [*_numbered("mu", 2), *_numbered("sigma", 2), "theta"], None


def gp_pois(data):
    """x = (log ρ, log α, z). A Cholesky factor is not traced, so the gradient is written out."""
    counts, gaps = np.array(data["k"], float), np.subtract.outer(data["x"], data["x"]) ** 2.0
    jitter = 1e-10 * np.eye(len(counts))

    def kernel(x):
        return np.exp(2 * x[1] - gaps / (2 * np.exp(2 * x[0])))

    def parameters(x):
        return np.concatenate((np.exp(x[:2]), np.linalg.cholesky(kernel(x) + jitter) @ x[2:]))

    def potential(x):
        p = parameters(x)
        priors = 4 * p[0] - 25 * x[0] + p[1] ** 2 / 8 - x[1] + x[2:] @ x[2:] / 2
        return np.sum(np.exp(p[2:]) - counts * p[2:]) + priors

    def gradient(x):
        K, z = kernel(x), x[2:]
        L = np.linalg.cholesky(K + jitter)
        pull, inverse = (np.exp(L @ z) - counts) @ L, np.linalg.inv(L)
        # dL = L Φ(L⁻¹ dK L⁻ᵀ), where Φ keeps the lower triangle and half the diagonal.
        weights = K * (inverse.T @ (np.tril(np.outer(pull, z)) - np.diag(pull * z) / 2) @ inverse)
        rho = np.sum(weights * gaps) / np.exp(2 * x[0]) + 4 * np.exp(x[0]) - 25
        alpha = 2 * np.sum(weights) + np.exp(2 * x[1]) / 4 - 1
        return np.concatenate((np.array([rho, alpha]), pull + z))

    return potential, parameters, ["rho", "alpha", *_numbered("f", len(counts))], gradient


DIMENSIONS = dict(zip(FOLDERS, (10, 3, 26, 4, 5, 13), strict=True))


def load(directory, name, squares=False):
    potential, parameters, names, gradient = globals()[name](read(directory, name, "data"))
    observables = (lambda x: np.asarray(parameters(x)) ** 2) if squares else parameters
    start = np.zeros(DIMENSIONS[name])
    return nonrev.Target(len(start), potential, gradient, observables, names=names, x0=start)


def largest_miss(directory, name, means):
    """In posterior standard deviations, of a mapping from the parameters' names to their means."""
    reference = read(directory, name, "reference")["parameters"]
    return max(abs(means[key] - known["mean"]) / known["sd"] for key, known in reference.items())
