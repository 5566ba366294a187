"""Set trials against MALA's: what each gains, whether to trust that, and which to advise."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nonrev.checks import Array
from nonrev.diagnostics.wording import some
from nonrev.statistics.least_error import rounded
from nonrev.sweeping.search import LEADER, TOO_NARROW, Search, Trial
from nonrev.warm_up.settings import Settings

_CLEARLY = 4
"""Standard errors."""


def with_error(gain: float, error: float) -> str:
    return f"{rounded(gain):g} ± {float(f'{error:.2g}'):g}"


def arguments_of(settings: Settings) -> dict[str, Any]:
    """For `sample`. The start lies in the bulk, since these leave no warm-up to find it."""
    whitening, choice, flow = settings.whitening, settings.choice, settings.flow
    given: dict[str, Any] = {"scheme": settings.scheme.name, "dt": choice.dt, **choice.options}
    if settings.scheme.takes_skew:
        given["alpha"] = choice.alpha
    if settings.J is not None and choice.alpha:
        given["J"] = flow.function if flow is not None else whitening.skew_to_x(settings.J)
    if whitening.factor is None:
        given["preconditioner"] = False
    else:
        given["preconditioner"] = (
            whitening.factor**2 if whitening.factor.ndim == 1 else whitening.preconditioner
        )
    return given | {"x0": settings.starts[0]}


@dataclass
class Ranking:
    search: Search
    mala: Trial
    trials: list[Trial]

    def warnings(self, trial: Trial) -> tuple[str, ...]:
        errors, notes = self.search.errors(trial), list(trial.notes)
        names = np.array(trial.settings.whitening.target.observable_names)
        tolerated = np.sqrt(errors.variance) if trial.settings.has_step_bias else 0
        is_off = (abs(errors.bias) > _CLEARLY * errors.bias_se) & (abs(errors.bias) > tolerated)
        if is_off[self.search.watched].any():
            notes.append(
                f"The mean of {some(names[is_off].tolist())} is biased, by up to "
                f"{np.max(abs(errors.bias / errors.bias_se)[is_off]):.0f} standard errors."
            )
        if (is_narrow := self.search.narrowing(trial) > TOO_NARROW)[self.search.watched].any():
            notes.append(
                f"{some(names[is_narrow].tolist())} varied far less than it did with MALA, so the "
                "chains do not cover the target, even if their mean is right."
            )
        if not (trial.stable or notes):
            notes.append("A chain stalled, or was thrown far out, as the step is too long.")
        if trial.settings.has_step_bias and (doubts := self.search.reference.notes):
            notes.append(f"The run that measured the bias was itself warned of: {doubts[0]}")
        return tuple(notes)

    def is_trusted(self, trial: Trial) -> bool:
        return not self.warnings(trial)

    def net_gains(self, trial: Trial) -> tuple[Array, Array]:
        own, mala = self.search.errors(trial), self.search.errors(self.mala)
        error = np.hypot(own.square_se / own.square, mala.square_se / mala.square)
        gain = mala.square / own.square
        return gain, gain * error * (trial is not self.mala)

    def overall(self, trial: Trial) -> tuple[float, float]:
        """The net gain of its slowest observable over MALA's slowest, and its standard error."""
        (own, own_error), (mala, mala_error) = map(self.search.slowest, (trial, self.mala))
        if not own < np.inf:
            return np.nan, np.nan
        return mala / own, mala / own * np.hypot(own_error, mala_error) * (trial is not self.mala)

    def best(self, trials: Iterable[Trial]) -> Trial | None:
        return min(filter(self.is_trusted, trials), key=self.search.error, default=None)

    def best_of_each_kind(self) -> tuple[Trial | None, Trial | None]:
        """With a skew drift, and without."""
        skewed = [trial for trial in self.trials if trial.settings.choice.alpha]
        return self.best(skewed), self.best(one for one in self.trials if one not in skewed)

    def confirm(self, leaders: Callable[[], list[Trial | None]], keeps_step: bool) -> None:
        """The best of several was lucky. So it runs again on more chains, as does its successor."""
        plain = self.search.sizes.chains
        while fresh := [one for one in leaders() if one and one.sizes.chains == plain]:
            expected = self.search.error(fresh[0])
            again = self.search.confirmed(fresh[0].settings, keeps_step, LEADER, expected)
            self.trials[self.trials.index(fresh[0])] = again

    def rows(self, trial: Trial) -> pd.DataFrame:
        """One for each observable."""
        settings, found, mala = trial.settings, trial.statistics, self.mala.statistics
        stable, errors = np.nan if found.blown_up.any() else 1.0, self.search.errors(trial)
        cost = self.search.sizes.steps * settings.whitening.target.model.gradient_cost
        efficiency = stable * found.ess / (trial.sizes.chains * cost)
        gain = efficiency / (mala.ess / (self.mala.sizes.chains * cost))
        own_error, mala_error = (
            one.asymptotic_variance_se / one.asymptotic_variance for one in (found, mala)
        )
        net_gain, net_gain_se = self.net_gains(trial)
        columns = {
            "observable": settings.whitening.target.observable_names,
            "scheme": settings.scheme.name,
            "alpha": settings.choice.alpha,
            "dt": settings.choice.dt,
            "steps": trial.sizes.steps,
            "gradient_evaluations": found.gradient_evaluations,
            "blown_up": found.blown_up.sum(),
            "acceptance": found.acceptance,
            "mean": stable * found.mean,
            "stderr": stable * found.stderr,
            "ess_per_gradient": efficiency,
            "ess_per_gradient_se": efficiency * own_error,
            "gain": gain,
            "gain_se": gain * np.hypot(own_error, mala_error) * (trial is not self.mala),
            "bias_z": stable * (found.mean - mala.mean) / np.hypot(found.stderr, mala.stderr),
            "net_gain": net_gain,
            "net_gain_se": net_gain_se,
            "mse": errors.square,
            "mse_se": errors.square_se,
            "bias": errors.bias,
            "bias_se": errors.bias_se,
            "chains": trial.sizes.chains,
            "trusted": self.is_trusted(trial),
            "warnings": " ".join(self.warnings(trial)),
            "settings": [arguments_of(settings)] * len(gain),
        }
        return pd.DataFrame(columns)

    def described(self, trial: Trial) -> str:
        return f"{trial.settings} gains {with_error(*self.overall(trial))}"

    def advice(self) -> str:
        skewed, rival = self.best_of_each_kind()
        if not any(trial.settings.choice.alpha for trial in self.trials):
            words = "No skew drift was tried."
        elif skewed is None:
            words = "No run with a skew drift can be trusted, so none is known to pay."
        else:
            (gain, error), described = self.overall(skewed), self.described(skewed)
            bar, bar_error = max((1.0, 0.0), self.overall(rival or self.mala))
            if abs(gain - bar) < 2 * np.hypot(error, bar_error):
                words = f"It is not clear that a skew drift pays: {described} over MALA."
            elif gain > bar:
                words = f"A skew drift pays: {described} over MALA."
            else:
                words = f"No skew drift pays: at best, {described} over MALA."
        if rival is not None:
            words += f" Without one, {self.described(rival)}."
        for trial in self.trials:
            # Silence about the rival to beat would flatter the skew drift.
            if not (trial.settings.scheme.takes_skew or self.is_trusted(trial)):
                words += f" The {trial.settings.scheme.name} run was warned of, and may do better."
        if self.warnings(self.mala):
            words += " MALA's own run was warned of."
        return words
