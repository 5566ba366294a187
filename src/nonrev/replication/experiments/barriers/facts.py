"""The numbers of the report's section on barriers."""

from typing import Any

import pandas as pd

from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables


def _exact_gain(curves: pd.DataFrame) -> dict[str, str]:
    """Return the gain at the largest α, over the highest barrier that could be solved."""
    if curves.gain.notna().any():
        curves = curves.dropna(subset="gain")
    height = curves.height.max()
    by_alpha = curves[curves.height == height].set_index("alpha")
    return {
        "height": number(height),
        "alpha": number(by_alpha.index[-1]),
        "gain": number(by_alpha.gain.iloc[-1]),
        "law": number(by_alpha.eyring_kramers_gain.iloc[-1]),
        "plain_variance": number(by_alpha.asymptotic_variance[0.0], 2),
    }


def _sampler_settings(rows: pd.DataFrame) -> dict[str, str]:
    """Return α and the step sizes as the config gives them, which is times the height."""
    mala = rows[rows.scheme == "metropolis"].iloc[0]
    multistep = rows[rows.scheme == "multistep"].iloc[0]
    return {
        "cost_alpha": number(multistep.alpha),
        "mala_dt": number(mala["dt"] * mala.height),
        "multistep_dt": number(multistep["dt"] * multistep.height),
    }


def _root_mean_squared_errors(rows: pd.DataFrame) -> dict[str, str]:
    """Return √MSE of each sampler at one height, with its standard error by the delta method."""
    rms = rows.mse**0.5
    rms_se = rows.mse_se / (2 * rms)
    numbers = {}
    for scheme, value, error in zip(rows.scheme, rms, rms_se, strict=True):
        numbers[scheme] = with_error(value, error)
    numbers["height"] = number(rows.height.iloc[0])
    return numbers


def facts(tables: Tables) -> dict[str, Any]:
    runs = tables["runs/barriers"]
    lowest = runs[runs.height == runs.height.min()]
    highest = runs[runs.height == runs.height.max()]
    return {
        "barriers": {
            **_exact_gain(tables["exact/barriers"]),
            **_sampler_settings(lowest),
            "lowest": _root_mean_squared_errors(lowest),
            "highest": _root_mean_squared_errors(highest),
        }
    }
