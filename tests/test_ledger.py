"""The verdicts follow from the tables, and the published ones are current."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest
from workflow import ROOT

from nonrev.replication.ledger import verdict
from nonrev.replication.ledger.claims import ledger
from nonrev.replication.ledger.estimates import extrapolated_bias
from nonrev.replication.ledger.verdict import Claim, Estimate, Statement
from nonrev.replication.tables.storage import Tables

PUBLISHED = Tables(ROOT / "paper" / "tables")


@pytest.mark.parametrize(
    ("low", "high", "reading", "expected"),
    [
        (9, 11, "", verdict.REPRODUCED),
        (9, 11, "w is 0.5", verdict.UNDER_READING),
        (13, 14, "w is 0.5", verdict.DIFFERS),
        (1, 7, "", verdict.DIFFERS),
        (11, 13, "", verdict.INCONCLUSIVE),
        (1, 20, "", verdict.INCONCLUSIVE),
        (math.nan, math.nan, "", verdict.INCONCLUSIVE),
    ],
)
def test_the_rule(low, high, reading, expected):
    claim = Claim(
        "id", "", "", Statement(10, 8, 12), Estimate((low + high) / 2, low, high), reading
    )
    assert claim.verdict == expected


def test_an_extrapolated_bias_has_the_right_centre_and_error():
    steps, errors, fits = np.array([0.2, 0.4, 0.8]), np.array([0.05, 0.02, 0.01]), 400
    rows = pd.DataFrame({"dt": steps, "mean_se": errors, "exact_mean": 7.0})
    noise = errors * np.random.default_rng(1).standard_normal((fits, 3))
    means = 7 + 2 * steps + 3 * steps**2 + noise
    value, error = np.array([extrapolated_bias(rows.assign(mean=one), 0.1) for one in means]).T
    z = (value - (2 * 0.1 + 3 * 0.1**2)) / error
    assert abs(z.mean()) < 4 / math.sqrt(fits)
    assert abs(z.std() - 1) < 4 / math.sqrt(2 * fits)


def test_the_published_ledger_follows_from_the_published_tables():
    computed = ledger(PUBLISHED)
    pd.testing.assert_frame_equal(
        computed, PUBLISHED["claims"].fillna({"reading": ""}), check_dtype=False
    )
    assert computed.id.nunique() == 16


@pytest.mark.parametrize(
    ("name", "rows", "column", "factor", "claim"),
    [
        (
            "warped",
            "alpha == 10 and scheme == 'euler'",
            "asymptotic_variance",
            3,
            "warped_reduction",
        ),
        ("periodic", "paper_alpha == 10", "blown_up", None, "periodic_reduction"),
        ("periodic", "paper_alpha == 10", "too_short", None, "periodic_reduction"),
        ("dimer", "alpha == 10", "asymptotic_variance", 3, "dimer_reduction"),
        ("periodic", "paper_alpha == 10", "mean", 1.01, "periodic_unbiased"),
        ("exact/ou_quadratic", "alpha == 0", "limit", 0.5, "quadratic_values"),
        ("exact/warped", "alpha == 10", "asymptotic_variance", 100, "monotone"),
        ("exact/examples", "alpha == 2", "asymptotic_variance", 1.001, "example_2d"),
    ],
)
def test_corrupting_a_table_changes_its_verdict(tmp_path, name, rows, column, factor, claim):
    tables = Tables(shutil.copytree(PUBLISHED.directory, tmp_path / "tables"))
    table = tables[name].astype({column: float})
    chosen = table.query(rows).index
    table.loc[chosen, column] = 1 if factor is None else factor * table.loc[chosen, column]
    tables.write(name, table)
    before, after = ledger(PUBLISHED), ledger(tables)
    assert claim in set(after.id[after.verdict != before.verdict])


def test_another_problem_gets_no_verdict():
    claims = ledger(PUBLISHED, changed=["warped"])
    assert set(claims.verdict[claims.id.str.startswith("warped")]) == {verdict.INCONCLUSIVE}


def test_the_readme_counts_the_published_verdicts():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for name, count in PUBLISHED["claims"].verdict.value_counts().items():
        assert f"| {name} | {count} |" in readme
