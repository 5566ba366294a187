"""Compare freshly computed rows with published ones, and describe each mismatch in a line."""

from collections.abc import Iterable, Iterator
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from nonrev.replication.simulation import behaviour

DIGITS_RTOL = 1e-8
"""Tables hold ten digits, of which NumPy's order of summation may move the last few."""
SOLVER_RTOL = 2e-6
"""For exact values, which are only as accurate as their solver: twice its default `rtol`."""
MOST_STANDARD_ERRORS = 5
"""The widest gap between two estimates. Many are compared, so chance must seldom exceed it."""

_ESTIMATES = ("mean", "asymptotic_variance", "mse")
_SOLVED_COLUMNS = ("exact_", "stability_")
"""The beginnings of the names of columns that come from a solver, and not from chains."""
_NEWER_COLUMNS = ("stuck", "unsolved")
"""Tables that earlier releases published lack these."""


def gives_same_digits(machines: list[dict[str, str]]) -> bool:
    """Return whether this machine rounds as all of those did, and has their compiler."""
    for machine in machines:
        # The first records do not name their arithmetic.
        its_arithmetic = machine.get("arithmetic", behaviour.released_arithmetic())
        if its_arithmetic != behaviour.arithmetic():
            return False
        if any(machine[package] != version(package) for package in ("numba", "llvmlite")):
            return False
    return True


def line_in_file(row_label: int) -> int:
    """Return the line of a table's file that holds a row. The header is line 1."""
    return row_label + 2


def _describe_first(name: str, published: pd.Series, fresh: Any, differs: Any) -> Iterator[str]:
    """Yield a line on the first row of a column that differs, if any does."""
    positions = np.flatnonzero(differs)
    if len(positions) > 0:
        first = positions[0]
        yield (
            f"{name}.csv, line {line_in_file(published.index[first])}: {published.name} is "
            f"{published.iloc[first]}, but this code gives {np.asarray(fresh)[first]}"
        )


def digit_mismatches(
    name: str,
    published: pd.DataFrame,
    fresh: pd.DataFrame,
    rtol: float,
    columns: Iterable[str] | None = None,
    atol: float = 0.0,
) -> Iterator[str]:
    """Yield a message on the first row that differs in each of `columns` of the table `name`.

    By default those are all the fresh ones. Another count of rows, or a missing column, gives a
    message too. Exact values get at least their solver's tolerance.
    """
    if len(published) != len(fresh):
        yield f"{name}.csv has {len(published)} rows, but this code gives {len(fresh)}"
        return
    if columns is None:
        columns = fresh.columns
    for column in columns:
        if column in published:
            is_exact = column.startswith(_SOLVED_COLUMNS)
            column_rtol = max(rtol, SOLVER_RTOL) if is_exact else rtol
            differs = _differs(published[column], fresh[column], column_rtol, atol)
            yield from _describe_first(name, published[column], fresh[column], differs)
        elif column not in _NEWER_COLUMNS:
            yield f"{name}.csv lacks the column {column}"


def _differs(published: pd.Series, fresh: pd.Series, rtol: float, atol: float) -> np.ndarray:
    """Return where two columns differ: floats beyond the tolerance, and anything else at all."""
    if pd.api.types.is_float_dtype(fresh):
        numbers = pd.to_numeric(published, errors="coerce").to_numpy(float)
        return ~np.isclose(numbers, fresh, rtol=rtol, atol=atol, equal_nan=True)
    return _with_blanks(published) != _with_blanks(fresh)


def _with_blanks(column: pd.Series) -> np.ndarray:
    """Return the cells, with the empty text that a file gives back as NaN."""
    return column.astype(object).fillna("").to_numpy()


def statistical_mismatches(
    name: str, published: pd.DataFrame, fresh: pd.DataFrame
) -> Iterator[str]:
    """Yield a message for each estimate of one point, or its blow-ups, that differs too much.

    `fresh` may rest on fewer chains or steps. Few chains understate their own error, so it is
    given at least the published error, scaled up to its size.
    """
    published_run = published.iloc[0]
    fresh_run = fresh.iloc[0]
    if _blow_ups_differ(published_run, fresh_run):
        yield from _describe_first(name, published.blown_up, fresh.blown_up, differs=[True])
    if published_run.blown_up != 0 or fresh_run.blown_up != 0:
        return

    published_size = published_run.chains * published_run.steps
    fresh_size = fresh_run.chains * fresh_run.steps
    error_factor = np.sqrt(published_size / fresh_size)
    for column in _ESTIMATES:
        if column not in fresh:
            continue
        # A run that is too short for σ² understates it, whatever its error bar says.
        if column == "asymptotic_variance" and (published.too_short.any() or fresh.too_short.any()):
            continue
        published_error = published[f"{column}_se"].to_numpy()
        fresh_error = np.fmax(fresh[f"{column}_se"].to_numpy(), error_factor * published_error)
        gap = abs(published[column].to_numpy() - fresh[column].to_numpy())
        differs = gap > MOST_STANDARD_ERRORS * np.hypot(published_error, fresh_error)
        is_lost = np.isfinite(published[column].to_numpy()) & ~np.isfinite(fresh[column].to_numpy())
        yield from _describe_first(name, published[column], fresh[column], differs | is_lost)


def _blow_ups_differ(published: pd.Series, fresh: pd.Series) -> bool:
    """Return whether the shares of chains that blew up differ, by a test of two proportions."""
    published_share = published.blown_up / published.chains
    fresh_share = fresh.blown_up / fresh.chains
    # A shorter run has had less time to blow up.
    if fresh.steps < published.steps and fresh_share <= published_share:
        return False
    # Weighted by chains, this would make a mismatch of one rare blow-up among few fresh chains.
    share = (published_share + fresh_share) / 2
    error = np.sqrt(share * (1 - share) * (1 / published.chains + 1 / fresh.chains))
    return abs(published_share - fresh_share) > MOST_STANDARD_ERRORS * error
