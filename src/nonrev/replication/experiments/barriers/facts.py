"""The numbers of the report's section on barriers."""

from typing import Any

from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables


def facts(tables: Tables) -> dict[str, Any]:
    curves, runs = tables["exact/barriers"], tables["runs/barriers"]
    solved = curves.dropna(subset="gain") if curves.gain.notna().any() else curves
    top = solved[solved.height == solved.height.max()].set_index("alpha")
    lowest, highest = (runs[runs.height == one] for one in runs.height.agg(["min", "max"]))
    skewed, mala = (lowest[lowest.scheme == name].iloc[0] for name in ("multistep", "metropolis"))

    def errors(rows: Any) -> dict[str, str]:
        root = rows.mse**0.5
        pairs = zip(rows.scheme, root, rows.mse_se / (2 * root), strict=True)
        found = {scheme: with_error(value, error) for scheme, value, error in pairs}
        return found | {"height": number(rows.height.iloc[0])}

    found = {
        "height": number(top.height.iloc[0]),
        "alpha": number(top.index[-1]),
        "gain": number(top.gain.iloc[-1]),
        "law": number(top.eyring_kramers_gain.iloc[-1]),
        "plain_variance": number(top.asymptotic_variance[0.0], 2),
        "cost_alpha": number(skewed.alpha),
        "mala_dt": number(mala["dt"] * mala.height),
        "multistep_dt": number(skewed["dt"] * skewed.height),
        "lowest": errors(lowest),
        "highest": errors(highest),
    }
    return {"barriers": found}
