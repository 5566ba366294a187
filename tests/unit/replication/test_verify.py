"""`verify` names what was altered. `make verify` shows that it passes on what is committed."""

import shutil

import pandas as pd
import pytest
from checkouts import ROOT

from nonrev.replication import publishing
from nonrev.replication.config.loading import load
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables import provenance
from nonrev.replication.tables.recorded import UnplannedTableError, recorded
from nonrev.replication.tables.storage import Tables
from nonrev.replication.verification import comparing, replay, whole

pytestmark = pytest.mark.pinned

PAPER = load(ROOT / "config", {"scale": "paper"})


@pytest.fixture
def tables(tmp_path):
    return Tables(shutil.copytree(ROOT / "paper" / "tables", tmp_path / "tables"))


def plan(name):
    return Plan(name, getattr(PAPER, name), PAPER.seed)


def alter(tables, name, column, change):
    table = tables[name]
    tables.write(name, table.assign(**{column: change(table[column])}))


def test_the_committed_tables_are_sealed_and_planned(tables):
    assert not whole.verify_checksums(tables).faults
    simulated = provenance.of_all(tables)
    assert "warped" in simulated
    for name in simulated:
        rows = sum(len(one.rows) for one in recorded(plan(name), tables))
        assert rows == sum(provenance.read(tables, name)["rows"].values())


def test_one_digit_of_a_row_too_costly_to_replay_is_named(tables):
    path = tables.path("dimer")
    first, second, *rest = path.read_text().splitlines(keepends=True)
    path.write_text("".join([first, second.replace("0.60", "0.61", 1), *rest]))
    tables.path("cost").unlink()
    assert whole.verify_checksums(tables).faults == [
        "cost.csv is missing",
        "dimer.csv is not as the workflow published it",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.iloc[:-1], "splitting.csv, line 301: the plan has target"),
        (lambda table: table.iloc[[*range(300), 0]], "1 rows that are not in the plan"),
        (lambda table: table.assign(chains=255), "line 2: the plan has chains = 256"),
        # Another best step on the coarse grid would have led to another fine grid.
        (lambda table: table.assign(mse=table.mse.mask(table.index == 3, 0.0)), "the plan has dt"),
    ],
)
def test_rows_that_the_plan_does_not_ask_for_are_named(tables, change, message):
    tables.write("splitting", change(tables["splitting"]))
    with pytest.raises(UnplannedTableError, match=message):
        list(recorded(plan("splitting"), tables))


@pytest.mark.parametrize(("same_digits", "factor"), [(True, 1 + 1e-6), (False, 1.3)])
def test_a_replay_catches_a_table_whose_checksum_was_forged(
    tables, tmp_path, monkeypatch, same_digits, factor
):
    if same_digits and not comparing.gives_same_digits(provenance.read(tables, "cost")["machines"]):
        pytest.skip("this CPU or compiler rounds otherwise than the published run's")
    monkeypatch.setattr(comparing, "gives_same_digits", lambda _: same_digits)
    arguments = plan("ou_linear"), tables, 3.0, 0, tmp_path / "store"
    honest = replay.verify_experiment(*arguments)
    assert not honest.faults and "replayed" in " ".join(honest.covered)
    for name in ("ou_linear", "ou_linear_step_bias"):
        alter(tables, name, "asymptotic_variance", lambda values: factor * values)
    faults = replay.verify_experiment(*arguments).faults
    for name in ("ou_linear", "ou_linear_step_bias"):
        assert any(f"{name}.csv, line" in one and "asymptotic_variance is" in one for one in faults)


def test_a_larger_budget_replays_the_same_rows_and_more():
    points = list(recorded(plan("cost"), Tables(ROOT / "paper" / "tables")))
    few, many, everything = (
        {one.point.seed for one in replay._choose_replays(budget, points, 0)}
        for budget in (5, 50, 1e6)
    )
    assert set() < few < many < everything and len(everything) == len(points)


def test_nothing_is_drawn_from_a_published_table_that_is_cut_short(tables):
    assert not publishing.altered(tables)
    tables.write("exact/warped", tables["exact/warped"].iloc[:5])
    assert "warped.csv is missing, or not as" in publishing.altered(tables)
    assert not publishing.altered(tables, but=["exact/warped.csv"])


@pytest.mark.parametrize(
    ("change", "mismatches"),
    [({}, 0), ({"blown_up": 1}, 0), ({"blown_up": 16}, 1), ({"mean": float("nan")}, 1)],
)
def test_a_shorter_run_may_not_blow_up_or_lose_its_estimate(change, mismatches):
    row = {"chains": 1024, "steps": 10**6, "blown_up": 0, "mean": 1.0, "mean_se": 0.01}
    fresh = row | {"chains": 16, "steps": 10**4} | change
    lines = comparing.statistical_mismatches("cost", pd.DataFrame([row]), pd.DataFrame([fresh]))
    assert len(list(lines)) == mismatches
