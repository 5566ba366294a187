"""Two posteriors of stan-dev/posteriordb, written as a user of nonrev would write them.

Their data is not part of this project. `directory` holds a folder for each, with `data.json` and
`reference.json`; docs/benchmarks.md describes both files.
"""

import json

import numpy as np

import nonrev

FOLDERS = {
    "eight_schools": "eight_schools-eight_schools_noncentered",
    "kidiq": "kidiq-kidscore_momiq",
}


def read(directory, name, file):
    return json.loads((directory / FOLDERS[name] / f"{file}.json").read_text())


def eight_schools(data):
    """x = (z₁ … z₈, μ, log τ)."""
    y, sigma = np.array(data["y"], float), np.array(data["sigma"], float)

    def potential(x):
        z, mu, tau = x[:8], x[8], np.exp(x[9])
        misfit = np.sum(((y - mu - tau * z) / sigma) ** 2)
        return (misfit + np.sum(z**2)) / 2 + mu**2 / 50 + np.log1p(tau**2 / 25) - x[9]

    def gradient(x):
        z, mu, tau = x[:8], x[8], np.exp(x[9])
        pull = (mu + tau * z - y) / sigma**2
        out = np.empty(10)
        out[:8] = z + tau * pull
        out[8] = np.sum(pull) + mu / 25
        out[9] = tau * np.sum(pull * z) + 2 * tau**2 / (25 + tau**2) - 1
        return out

    def parameters(x):
        out = x.copy()
        out[9] = np.exp(x[9])
        out[:8] = x[8] + out[9] * x[:8]
        return out

    names = [*(f"theta[{j}]" for j in range(1, 9)), "mu", "tau"]
    return nonrev.Target(10, potential, gradient, parameters, names=names)


def kidiq(data):
    """x = (β₁, β₂, log σ)."""
    score, iq = np.array(data["kid_score"], float), np.array(data["mom_iq"], float)

    def potential(x):
        residual, variance = score - x[0] - x[1] * iq, np.exp(2 * x[2])
        prior = np.log1p(variance / 2.5**2)
        return residual @ residual / (2 * variance) + (len(score) - 1) * x[2] + prior

    def gradient(x):
        residual, variance = score - x[0] - x[1] * iq, np.exp(2 * x[2])
        prior = 2 * variance / (2.5**2 + variance)
        spread = len(score) - 1 - residual @ residual / variance + prior
        return np.array([-np.sum(residual) / variance, -(residual @ iq) / variance, spread])

    def parameters(x):
        return np.array([x[0], x[1], np.exp(x[2])])

    return nonrev.Target(3, potential, gradient, parameters, names=["beta[1]", "beta[2]", "sigma"])


def load(directory, name):
    return {"eight_schools": eight_schools, "kidiq": kidiq}[name](read(directory, name, "data"))
