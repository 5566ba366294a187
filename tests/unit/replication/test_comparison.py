"""`compare`, on runs that are made of the published tables."""

import shutil
from pathlib import Path

import pytest
from checkouts import ROOT

from nonrev.replication import comparison, seals
from nonrev.replication.catalogue import EXPERIMENTS, in_all
from nonrev.replication.comparison.drawing import draw, panels_of
from nonrev.replication.comparison.stored import find
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables

pytestmark = pytest.mark.pinned

PUBLISHED, WARPED = ROOT / "paper/tables", EXPERIMENTS["warped"]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A run of `warped` alone, at another b and with twice the σ². It has no seals."""
    monkeypatch.chdir(tmp_path)
    tables, published = Tables(Path("results/mine/tables")), Tables(PUBLISHED)
    for name in ("warped", "warped_step_bias", "exact/warped"):
        tables.write(name, published[name].eval("asymptotic_variance = 2 * asymptotic_variance"))
    about = provenance.read(published, "warped")
    provenance.write(tables, "warped", about | {"config": about["config"] | {"b": 0.03}})
    return tables


def test_each_run_is_drawn_and_its_changes_are_named(mine):
    runs = [find(name, PUBLISHED) for name in ("published", "mine")]
    assert "Against published, mine has b = 0.03 (not 0.05)." in comparison._notes(runs, WARPED)
    figure, _ = draw(["published", "mine"], panels_of(runs, WARPED))
    first, second = (bars.lines[0].get_ydata() for bars in figure.axes[0].containers)
    assert len(first) == 6 and list(second) == pytest.approx(list(2 * first))


def test_labels_are_text_and_points_stand_at_their_alpha(mine):
    labels = [r"_cost in $\\nothing{$", "b = 0.03, " * 20]
    runs = [find(name, PUBLISHED) for name in ("published", "mine")]
    figure, _ = draw(labels, panels_of(runs, WARPED))
    (legend,) = figure.legends
    assert [text.get_text().split() for text in legend.get_texts()] == [x.split() for x in labels]
    assert legend.get_window_extent().width < figure.bbox.width
    for bars in figure.axes[0].containers:
        assert list(bars.lines[0].get_xdata()) == [0, 2, 4, 6, 8, 10]


def test_a_title_may_have_subscripts(tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    comparison.compare(PUBLISHED, ["published"], ["ou_quadratic"])
    assert Path("figures/compare/ou_quadratic.png").exists()
    assert not [one for one in recwarn if "missing from font" in str(one.message)]


def test_a_table_of_short_runs_is_drawn_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    comparison.compare(PUBLISHED, ["published"], ["design"])
    assert Path("figures/compare/design.png").exists()


def test_every_experiment_with_curves_has_panels():
    run = find("published", PUBLISHED)
    drawn = {one.name for one in in_all() if panels_of([run], one)}
    assert {one.name for one in in_all()} - drawn == {"trajectories", "examples"}


@pytest.mark.parametrize(
    ("runs", "wanted", "message"),
    [
        (["published", "mien"], [], "no run named 'mien'.* published, empty, mine"),
        (["published", "mine"], ["dimer"], "'mine' lacks dimer"),
        (["mine", "empty"], [], "(?s)share no experiment.*'empty' has none"),
        (["mine"], ["trajectories"], "no curves"),
    ],
)
def test_what_is_missing_is_named(mine, runs, wanted, message):
    Path("results/empty/tables").mkdir(parents=True)
    with pytest.raises(SystemExit, match=message):
        comparison.compare(PUBLISHED, runs, wanted)
    assert not Path("figures").exists()


@pytest.mark.parametrize("table", ["warped", "exact/warped"])
def test_a_table_that_is_cut_short_is_not_drawn(mine, table):
    recipe = {"settings": provenance.settings(mine, "warped")}
    seals.write(
        Path("results/mine/seals/exact/warped.json"), recipe, [], [mine.path("exact/warped")]
    )
    mine.write(table, mine[table].iloc[:3])
    shutil.move("results/mine", "results/renamed")
    with pytest.raises(SystemExit, match=f"renamed/tables/{table}.csv is damaged"):
        comparison.compare(PUBLISHED, ["renamed"], [])


def test_tables_of_different_settings_are_not_drawn_as_one_run(mine):
    seals.write(Path("results/mine/seals/exact/warped.json"), {"settings": {"b": 1}}, [], [])
    with pytest.raises(SystemExit, match="different settings"):
        comparison.compare(PUBLISHED, ["mine"], [])
