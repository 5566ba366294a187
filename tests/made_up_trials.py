"""Trials whose statistics are made up, so that the search can be tested with nothing compiled."""

from types import SimpleNamespace

import numpy as np

from nonrev.sampler import Sizes
from nonrev.schemes import SCHEMES
from nonrev.schemes.adaptation import Choice
from nonrev.sweeping.trial import Reference, Trial
from nonrev.warm_up.settings import Settings
from nonrev.warm_up.whitening import Whitening

STEPS, CHAINS = 10_000, 16
TARGET = SimpleNamespace(potential=lambda x: (x**2).sum(axis=1), observable_names=("f", "g"))
REFERENCE = Reference(mean=np.zeros(2), stderr=np.zeros(2))


def settings_of(scheme="multistep", alpha=1.0, dt=0.01, **options):
    starts = np.arange(8.0)[:, None]
    return Settings(Whitening(TARGET), SCHEMES[scheme], None, Choice(alpha, dt, options), starts)


def trial_of(settings, error_variance, bias=0.0, variance=1.0, chain_factor=1, **fields):
    """One chain's average has this variance and this bias. It blew up if the former is NaN."""
    error_variance, bias, variance = (
        np.full(2, v, float) for v in (error_variance, bias, variance)
    )
    chains = chain_factor * CHAINS
    asymptotic_variance = error_variance * STEPS * settings.choice.dt
    blew_up = np.isnan(error_variance).any()
    statistics = SimpleNamespace(
        mean=bias,
        stderr=np.sqrt(error_variance / chains),
        variance=variance,
        asymptotic_variance=asymptotic_variance,
        asymptotic_variance_se=0.1 * asymptotic_variance / np.sqrt(chain_factor),
        blown_up=np.full(chains, blew_up),
    )
    fields = {"seconds": 1.0, "stable": not blew_up} | fields
    return Trial(settings, Sizes(STEPS, 0, 0, chains, 1), STEPS, statistics, **fields)


MALA = trial_of(settings_of("metropolis", alpha=0.0), 1e-4, chain_factor=16)
