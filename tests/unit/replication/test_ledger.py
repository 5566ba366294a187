"""The verdicts follow from the tables, and the published ones are current."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest
from checkouts import ROOT
from scipy import stats

from nonrev.exact.hermite import euler_bias
from nonrev.replication.config.loading import load
from nonrev.replication.experiments.design.titles import FURTHER_CONTENDERS
from nonrev.replication.experiments.dimer_profiles.free_energy import profile
from nonrev.replication.ledger import verdict
from nonrev.replication.ledger.claims import ledger
from nonrev.replication.ledger.estimates import extrapolated_bias, resampled_spread
from nonrev.replication.ledger.verdict import Check, Estimate, Statement, claim_verdict
from nonrev.replication.report.typesetting import with_error
from nonrev.replication.simulation.plan import Plan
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
    claim = Check(
        "id", "", "", Statement(10, 8, 12), Estimate((low + high) / 2, low, high), reading
    )
    assert claim.verdict == expected


@pytest.mark.parametrize(
    ("checks", "expected"),
    [
        ([("a", "simulated", 10, ""), ("b", "simulated", 1, "")], verdict.DIFFERS),
        ([("a", "simulated", 10, ""), ("b", "simulated", 12, "")], verdict.INCONCLUSIVE),
        ([("a", "exact", 10, ""), ("a", "simulated", 12, "")], verdict.REPRODUCED),
        ([("a", "exact", 1, ""), ("a", "simulated", 10, "")], verdict.DIFFERS),
        ([("a", "exact", 1, ""), ("a", "simulated", 10, "other")], verdict.UNDER_READING),
        ([("a", "exact", 1, ""), ("a", "exact", 12, "other")], verdict.INCONCLUSIVE),
    ],
)
def test_a_claim_gets_the_worst_check_of_its_best_reading(checks, expected):
    made = [
        Check("id", name, basis, Statement(10, 8, 12), Estimate(at, at - 1, at + 1), reading)
        for name, basis, at, reading in checks
    ]
    assert claim_verdict(made) == expected


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [
        (1.2, verdict.REPRODUCED),
        (1, verdict.INCONCLUSIVE),
        (0.85, verdict.INCONCLUSIVE),
        (0.6, verdict.DIFFERS),
    ],
)
def test_a_ranking_is_reproduced_only_if_we_see_it_too(ratio, expected):
    estimate = Estimate(ratio, ratio - 0.1, ratio + 0.1)
    ranking = Check("id", "", "simulated", verdict.at_least(1), estimate, by_chance_from=0.8)
    shown = Check("id", "", "exact", verdict.at_least(0), estimate, "other", counts=False)
    assert claim_verdict([ranking, shown]) == expected and shown.verdict == verdict.NOT_COUNTED


def test_the_control_variate_keeps_eulers_bias_and_removes_the_noise():
    """At b = 0 the target is normal, and each coordinate of Euler's chain has a known variance."""
    section = load(ROOT / "config", {"warped": {"b": 0, "alphas": [0], "dt": 0.05, "steps": 1e5}})
    (row,) = Plan.of("warped", section).computed("runs").itertuples()
    curvatures = np.array([1 / 50, 2])
    known = np.sum(1 / (curvatures * (1 - 0.05 * curvatures / 2))) - 50.5
    assert abs(row.bias - known) < 4 * row.bias_se < known / 5


def test_resampling_gives_the_f_law_for_normal_errors_and_more_for_heavy_tails():
    random = np.random.default_rng(1)
    normal, heavy = random.standard_normal((2, 100_000)), random.standard_t(5, 100_000)
    expected = stats.f(256, 256).ppf([0.025, 0.975])
    np.testing.assert_allclose(resampled_spread(*normal, chains=256), expected, rtol=0.01)
    assert resampled_spread(heavy, normal[0], chains=256)[1] > 1.05 * expected[1]


def test_an_extrapolated_bias_has_the_right_centre_and_error():
    steps, errors, fits = np.array([0.2, 0.4, 0.8]), np.array([0.05, 0.02, 0.01]), 400
    rows = pd.DataFrame({"dt": steps, "mean_se": errors, "exact_mean": 7.0})
    noise = errors * np.random.default_rng(1).standard_normal((fits, 3))
    means = 7 + 2 * steps + 3 * steps**2 + noise
    value, error = np.array([extrapolated_bias(rows.assign(mean=one), 0.1) for one in means]).T
    z = (value - (2 * 0.1 + 3 * 0.1**2)) / error
    assert abs(z.mean()) < 4 / math.sqrt(fits)
    assert abs(z.std() - 1) < 4 / math.sqrt(2 * fits)


@pytest.mark.pinned
def test_the_published_ledger_follows_from_the_published_tables():
    computed = ledger(PUBLISHED)
    pd.testing.assert_frame_equal(
        computed, PUBLISHED["claims"].fillna({"reading": "", "choice": ""}), check_dtype=False
    )
    assert computed.id.nunique() == 25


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
        ("periodic_step_bias", "paper_alpha == 10", "blown_up", None, "periodic_reduction"),
        ("periodic_step_bias", "paper_alpha == 10", "too_short", None, "periodic_reduction"),
        ("dimer", "alpha == 10", "asymptotic_variance", 3, "dimer_reduction"),
        ("periodic_step_bias", "observable == 'f'", "mean", 1.01, "periodic_unbiased"),
        ("exact/readings", "x1 > 0", "laplacian", 0, "drift_condition"),
        ("readings", "alpha == 10", "blown_up", None, "splitting_stable"),
        ("runs/rechecks", "alpha == 10", "mse", 2, "euler_best_alpha"),
        ("dimer", "alpha == 10 and J == 'J1'", "asymptotic_variance", 2, "dimer_ranking"),
        ("warped", "scheme == 'metropolis'", "mean", 1.2, "metropolis_unbiased"),
        ("runs/warped", "alpha == 10", "bias", -2, "warped_bias"),
        ("cost", "alpha == 25", "mse", 2, "euler_gaussian_best"),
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
    before, after = (one.verdict[one.id == claim] for one in (PUBLISHED["claims"], ledger(tables)))
    assert before.tolist() != after.tolist()


@pytest.mark.pinned
def test_the_exact_bias_of_eulers_scheme():
    """On a Gaussian it has a closed form. On the ridge, the published runs have it at all steps."""
    assert euler_bias(0.0, 3.0) == pytest.approx(1 + 3**2)
    runs = pd.concat([PUBLISHED["warped"], PUBLISHED["warped_step_bias"]]).query(
        "scheme == 'euler'"
    )
    assert {0, 10} <= set(runs.alpha)
    for alpha, rows in runs.groupby("alpha"):
        # At a tiny step, the fit of aΔt + bΔt² is its slope.
        slope, error = np.array(extrapolated_bias(rows, 1e-6)) / 1e-6
        assert abs(slope - euler_bias(0.05, alpha)) < 4 * error
    assert euler_bias(0.05, 0.0) < 0 < euler_bias(0.05, 10.0)


def test_another_problem_gets_no_verdict():
    claims = ledger(PUBLISHED, changed=["warped"])
    assert set(claims.verdict[claims.id.str.startswith("warped")]) == {verdict.INCONCLUSIVE}


def test_the_readme_counts_the_published_verdicts():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    counts = PUBLISHED["claims"].drop_duplicates("id").claim_verdict.value_counts()
    assert verdict.REPRODUCED in counts
    for name, count in counts.items():
        assert f"| {name} | {count} |" in readme


def test_the_readme_quotes_the_published_gains():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    gains = PUBLISHED["runs/design"].set_index(["contender", "target"])
    for contender in ("constant J", "designed flow", "underdamped", *FURTHER_CONTENDERS):
        rows = gains.loc[contender].reindex(["warped", "dimer", "dense_dimer"])
        cells = [
            with_error(row.net_gain, row.net_gain_se) if row.net_gain > 0 else "not applicable"
            for row in rows.itertuples()
        ]
        assert f"| {' | '.join(cells)} |" in readme


def test_a_value_is_rounded_to_its_errors_second_digit():
    assert with_error(776.4, 133.2) == "780 ± 130"
    assert with_error(-0.03004, 0.00022) == "−0.03004 ± 0.00022"


def test_the_dimers_free_energy_is_that_of_its_authors(external_data):
    """Their curves are read off a slide. A width w that is a fifth off misses by 0.03 and 0.12."""
    theirs = pd.read_csv(external_data / "dimer-profiles.csv")
    ours = PUBLISHED["runs/dimer_profiles"]
    assert not theirs.empty
    for cell, curve in theirs.groupby("cell"):
        rows = profile(ours[np.isclose(ours.box, 4 * cell)]).query("0 < xi < 1")
        gaps = rows.energy - np.interp(rows.xi, curve.xi, curve.free_energy)
        # A free energy is defined up to a constant, and a curve can be read to about 0.01.
        assert len(rows) > 20 and gaps.std() < 0.01 + rows.energy_se.mean()
