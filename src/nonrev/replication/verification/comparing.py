"""Hold freshly computed rows against published ones."""

from collections.abc import Iterable, Iterator
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.simulation import behaviour

DIGITS = 1e-8
"""Tables hold ten digits, of which NumPy's order of summation may move the last."""
SOLVER = 2e-6
STANDARD_ERRORS = 5
_ESTIMATES = ("mean", "asymptotic_variance", "mse")
_NEWER_COLUMNS = ("stuck", "unsolved")
"""Tables that earlier releases published lack these."""


def gives_same_digits(machines: list[dict[str, str]]) -> bool:
    """Whether this machine rounds as all of those did, and has their compiler."""
    return all(
        one.get("arithmetic", behaviour.released_arithmetic()) == behaviour.arithmetic()
        and all(one[name] == version(name) for name in ("numba", "llvmlite"))
        for one in machines
    )


def _report(name: str, published: pd.Series, fresh: Any, wrong: Any) -> Iterator[str]:
    for place in np.flatnonzero(wrong)[:1]:
        yield (
            f"{name}.csv, line {published.index[place] + 2}: {published.name} is "
            f"{published.iloc[place]}, but this code gives {np.asarray(fresh)[place]}"
        )


def digit_mismatches(
    name: str,
    published: pd.DataFrame,
    fresh: pd.DataFrame,
    tolerance: float,
    columns: Iterable[str] | None = None,
    floor: float = 0.0,
) -> Iterator[str]:
    """The first row that differs, in each column. Exact values get their solver's tolerance."""
    if len(published) != len(fresh):
        yield f"{name}.csv has {len(published)} rows, but this code gives {len(fresh)}"
        return
    for column in fresh if columns is None else columns:
        if column not in published:
            if column not in _NEWER_COLUMNS:
                yield f"{name}.csv lacks the column {column}"
            continue
        old, new = published[column], fresh[column]
        if pd.api.types.is_float_dtype(new):
            exact = column.startswith(("exact_", "stability_"))
            rtol = max(tolerance, SOLVER) if exact else tolerance
            numbers = pd.to_numeric(old, errors="coerce").to_numpy(float)
            wrong = ~np.isclose(numbers, new, rtol=rtol, atol=floor, equal_nan=True)
        else:
            wrong = old.astype(object).fillna("").to_numpy() != new.fillna("").to_numpy()
        yield from _report(name, old, new, wrong)


def statistical_mismatches(
    name: str, published: pd.DataFrame, fresh: pd.DataFrame
) -> Iterator[str]:
    """Estimates that lie further apart than their error bars allow.

    `fresh` may rest on fewer chains or steps. Few chains understate their own error, so it is
    given at least the published error, scaled up to its size.
    """
    old, new = published.iloc[0], fresh.iloc[0]
    shares = np.array([old.blown_up / old.chains, new.blown_up / new.chains])
    spread = np.sqrt(shares.mean() * (1 - shares.mean()) * (1 / old.chains + 1 / new.chains))
    if old.steps == new.steps and abs(shares[0] - shares[1]) > STANDARD_ERRORS * spread:
        yield from _report(name, published.blown_up, fresh.blown_up, [True])
    if shares.any():
        return
    smaller = np.sqrt(old.chains * old.steps / (new.chains * new.steps))
    for column in (column for column in _ESTIMATES if column in fresh):
        if column == "asymptotic_variance" and (published.too_short.any() or fresh.too_short.any()):
            continue
        error = published[f"{column}_se"].to_numpy()
        allowed = np.hypot(error, np.fmax(fresh[f"{column}_se"].to_numpy(), smaller * error))
        gap = abs(published[column].to_numpy() - fresh[column].to_numpy())
        yield from _report(name, published[column], fresh[column], gap > STANDARD_ERRORS * allowed)
