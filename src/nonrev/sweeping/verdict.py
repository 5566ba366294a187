"""The last stage: which trials to trust, what each gains over MALA, and which one wins."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nonrev.diagnostics.wording import join_first_few
from nonrev.statistics.squared_error import DecomposedError
from nonrev.sweeping import objective
from nonrev.sweeping.trial import Contender, Reference, Trial
from nonrev.warm_up.measured_bias import MeasuredBias

BASELINE = "MALA"
CLEAR_LEAD = 2
"""In standard errors. A smaller lead may be luck."""
_CLEAR_BIAS = 4
"""In standard errors. A table has dozens of rows, none of which should get there by chance."""
_COLLAPSE = 2
"""The baseline's variance over a trial's, beyond which the trial does not cover the target."""


class Gain(NamedTuple):
    """MALA's mean square error over a trial's: one number, or one for each observable."""

    value: Any
    stderr: Any


@dataclass(frozen=True)
class Verdict:
    """Judges finished trials, for `sweep` and `design` alike. It runs nothing."""

    baseline: Trial
    contenders: tuple[Contender, ...]
    reference: Reference
    watched: Sequence[int]
    """The indices of the observables that count."""
    was_cut_short: bool = False
    """Whether a deadline shortened or left out any trial."""

    @property
    def observable_names(self) -> tuple[str, ...]:
        return self.baseline.settings.whitening.target.observable_names

    @property
    def headline(self) -> int:
        """The index of MALA's slowest observable, whose gains are the ones to quote."""
        return self.score(self.baseline).slowest

    @property
    def mala(self) -> Contender:
        return Contender(BASELINE, self.baseline)

    @property
    def entrants(self) -> tuple[Contender, ...]:
        """MALA and then the contenders, in the order of a table's rows."""
        return self.mala, *self.contenders

    def chain_error(self, trial: Trial) -> DecomposedError:
        return objective.chain_error(trial, self.reference)

    def score(self, trial: Trial) -> objective.Score:
        return objective.score(trial, self.reference, self.baseline, self.watched)

    def warnings(self, trial: Trial) -> tuple[str, ...]:
        """Return every reason not to trust a trial."""
        notes = [*trial.notes, *self._bias_warnings(trial), *self._collapse_warnings(trial)]
        if not trial.stable and not notes:
            notes.append(
                "A chain stalled or was thrown far out, or the chains depart slightly from the "
                "target, as the step size is too large."
            )
        if trial.lack_for_check > 1:
            notes.append(
                "The potential mixed too slowly to show whether the chains sample the target."
            )
        if trial.settings.has_step_bias and self.reference.notes:
            doubt = self.reference.notes[0]
            notes.append(f"The run that measured the bias gave a warning itself: {doubt}")
        return tuple(notes)

    def _bias_warnings(self, trial: Trial) -> list[str]:
        """A scheme with a step bias may have as much of it as one chain's standard error."""
        error = self.chain_error(trial)
        tolerated = np.sqrt(error.variance) if trial.settings.has_step_bias else 0
        is_biased = (abs(error.bias) > _CLEAR_BIAS * error.bias_se) & (abs(error.bias) > tolerated)
        if not is_biased[self.watched].any():
            return []
        largest = np.max(abs(error.bias / error.bias_se)[is_biased])
        names = self._names(is_biased)
        return [f"The mean of {names} is biased, by up to {largest:.0f} standard errors."]

    def _collapse_warnings(self, trial: Trial) -> list[str]:
        """Chains that keep to one well sample π there, so that no identity shows their fault."""
        has_collapsed = self.baseline.statistics.variance > _COLLAPSE * trial.statistics.variance
        if not has_collapsed[self.watched].any():
            return []
        return [
            f"{self._names(has_collapsed)} varied far less than it did with MALA, so the chains do "
            "not cover the target, even if their mean is right."
        ]

    def _names(self, is_named: Any) -> str:
        names = np.array(self.observable_names)
        return join_first_few(names[is_named].tolist())

    def is_trusted(self, trial: Trial) -> bool:
        return not self.warnings(trial)

    def gains(self, trial: Trial) -> Gain:
        """Return the gain of each observable, with its bias counted."""
        own = self.chain_error(trial)
        mala = self.chain_error(self.baseline)
        gain = mala.mse / own.mse
        if trial is self.baseline:
            return Gain(gain, 0 * gain)
        return Gain(gain, gain * np.hypot(own.mse_se / own.mse, mala.mse_se / mala.mse))

    def headline_gain(self, trial: Trial) -> Gain:
        gains = self.gains(trial)
        return Gain(gains.value[self.headline], gains.stderr[self.headline])

    def measured_bias(self, trial: Trial) -> MeasuredBias:
        error = self.chain_error(trial)
        deviation = np.sqrt(self.baseline.statistics.variance)
        return MeasuredBias(error.bias / deviation, error.bias_se / deviation)

    def lead(self, first: Trial, second: Trial) -> float:
        """Return by how many standard errors the first has the smaller error, on a log scale."""
        ahead = self.score(first)
        behind = self.score(second)
        log_ratio = np.log(behind.relative_mse / ahead.relative_mse)
        return log_ratio / np.hypot(ahead.relative_error, behind.relative_error)

    def leader(self, contenders: Iterable[Contender]) -> Contender:
        """Return the contender of least objective, whether or not it is trusted."""
        return min(contenders, key=lambda contender: self.score(contender.trial).objective)

    @property
    def trusted(self) -> list[Contender]:
        return [contender for contender in self.contenders if self.is_trusted(contender.trial)]

    def best_trusted(self, with_drift: bool) -> Contender | None:
        """Return the leader among the trusted contenders with a skew drift, or without one."""
        field = [contender for contender in self.trusted if contender.trial.has_drift == with_drift]
        return self.leader(field) if field else None

    @property
    def winner(self) -> Contender:
        """The entrant to use: the best trusted contender, unless a trusted MALA clearly leads it.

        If nothing is trusted, it is the best that has no step bias.
        """
        is_mala_trusted = self.is_trusted(self.baseline)
        if self.trusted:
            best = self.leader(self.trusted)
            mala_leads = self.lead(self.baseline, best.trial) > CLEAR_LEAD
            return self.mala if is_mala_trusted and mala_leads else best
        if is_mala_trusted:
            return self.mala
        return self.leader(
            entrant for entrant in self.entrants if not entrant.trial.settings.has_step_bias
        )

    @property
    def winning_row(self) -> int:
        """The winner's row for the headline observable, in a table of all observables."""
        return self.entrants.index(self.winner) * len(self.observable_names) + self.headline
