"""What a table holds comes back from its file, and reaches a figure for what it is."""

import csv
import shutil

import pandas as pd
import pytest
from checkouts import ROOT
from hypothesis import example, given
from hypothesis import strategies as st

from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.config.loading import load
from nonrev.replication.figures.rendering import render
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.store import Store
from nonrev.replication.tables.selection import confirmed_minima, is_stuck
from nonrev.replication.tables.simulated import write_tables
from nonrev.replication.tables.storage import Tables

pytestmark = pytest.mark.pinned


@given(st.lists(st.text("=+-@' \t\r\n\",.01eNAπ", max_size=4), min_size=1, max_size=5))
@example(["NA", "None", "null", "nan", "N/A", "=SUM(A1)", "'=1", " +x", "a\rb", ""])
@example(["007", "1e3"])
@example(["True", "False"])
def test_a_name_stays_text(tmp_path_factory, names):
    tables = Tables(tmp_path_factory.mktemp("tables"))
    tables.write("mine", pd.DataFrame({"observable": names, "mean": -1.0, "stderr": float("nan")}))
    read = tables["mine"]
    assert list(read.observable) == names
    assert (read["mean"] == -1).all() and read.stderr.isna().all()
    with tables.path("mine").open(newline="", encoding="utf-8") as stream:
        assert not any(row[0].strip().startswith(tuple("=+-@")) for row in csv.reader(stream))


def tables_of(folder, name, **settings):
    plan = Plan.of(name, load(ROOT / "config", {"scale": "smoke", name: settings}))
    tables = Tables(folder)
    write_tables(plan, Store(folder / "store"), tables)
    return plan, tables


def test_stuck_chains_are_marked_and_not_drawn(tmp_path):
    sizes = {"steps": 20_000, "burn_in": 1000, "chains": 16, "check_divisors": []}
    plan, tables = tables_of(tmp_path, "warped", alphas=[0, 5], dt=2e-3, b=0.2, **sizes)
    assert tables["warped"].stuck.tolist() == [0, 0, 0, 16]
    tables.write("exact/warped", plan.computed("exact").iloc[:2])
    tables.write("runs/warped", Tables(ROOT / "paper/tables")["runs/warped"])
    figure, _ = EXPERIMENTS["warped"].module("fig5_warped").draw(tables)
    on_data = [line for line in figure.axes[1].lines if line.get_gid() is None]
    assert on_data and not any(0 in line.get_ydata() for line in on_data)
    render(EXPERIMENTS["warped"], tables, tmp_path / "fig5_warped", tmp_path / "caption.txt")
    assert "are stuck" in (tmp_path / "caption.txt").read_text("utf-8")
    assert is_stuck(tables["warped"].drop(columns="stuck")).tolist() == [False] * 3 + [True]


def test_a_chain_that_is_stuck_at_the_mean_is_no_minimum(tmp_path):
    sizes = {"gradients": 600, "chains": 16, "confirm_chains": 16, "fine_points": 0}
    _, tables = tables_of(tmp_path, "cost", alphas=0, dts=[0.01, 0.1, 1000], **sizes)
    mala = tables["cost"].query("scheme == 'metropolis' and target == 'gaussian'")
    assert mala.mse.min() == 0 and confirmed_minima(mala).mse.item() > 0


def test_an_unsolved_value_is_empty_and_the_caption_says_why(tmp_path):
    tables = Tables(shutil.copytree(ROOT / "paper/tables", tmp_path / "tables"))
    config = load(ROOT / "config", {"barriers": {"heights": [2, 1000], "alphas": 2}})
    tables.write("exact/barriers", Plan.of("barriers", config).computed("exact"))
    low, high = (rows for _, rows in tables["exact/barriers"].groupby("height"))
    assert low.gain.notna().all() and low.unsolved.isna().all()
    assert high.asymptotic_variance.isna().all() and high.unsolved.str.contains("barrier").all()
    render(EXPERIMENTS["barriers"], tables, tmp_path / "barrier_crossing", tmp_path / "caption.txt")
    assert "gave up. A barrier parts" in (tmp_path / "caption.txt").read_text("utf-8")
