"""The experiment `custom`: a user's file through the whole study."""

import numpy as np
import pandas as pd
import pytest
from checkouts import ROOT, code_blocks, rules_run, snakemake, stored

from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.config.loading import ConfigError, load
from nonrev.replication.experiments.custom import (
    custom_cost,
    custom_variance,
    loading,
    observables,
    pilot,
)
from nonrev.replication.figures.rendering import render, save
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.store import FOLDER, Store
from nonrev.replication.tables.simulated import write_tables
from nonrev.replication.tables.storage import Tables

CUSTOM = EXPERIMENTS["custom"]
SMALL = "steps: 3e5, chains: 32, gradients: 6000, schemes: [metropolis, splitting]"


MELTING = """import nonrev
def U(x):
    return 6 * (x[0] ** 2 - 1) ** 2 + 6 * x[1] ** 2
target = nonrev.Target(2, U, observables={"x": lambda x: x[0]}, x0=[[-1, 0], [1, 0]] * 8)
"""
# Euler's chain at α = 2 has a mean U of 1.1 at the first, and 1.8 at the second. π's is 1.05.
SMALL_DT = 0.0005
MELTING_DT = 0.008


def tabulate(folder, given):
    """Return the plan for the folder's `mine.py`, and its tables, after a brief pilot run."""
    section = load(ROOT / "config", {"custom": {"file": "mine.py"} | given}).custom
    plan = Plan("custom", loading.located(section, [folder]), 1)
    tables = Tables(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(pilot, "_REFERENCE_SECONDS", 0.5)
        write_tables(plan, Store(FOLDER), tables)
    return plan, tables


def test_the_documented_double_well_lies_on_its_exact_curve(tmp_path, seed):
    (recipe,) = [one for one in code_blocks("docs/recipes.md", "sh") if "double_well.py" in one]
    assert "file: config/double_well.py" in recipe
    (tmp_path / "mine.py").write_text(
        f"import pandas\n{(ROOT / 'config/double_well.py').read_text()}"
    )
    config = ["name=mine", seed, f"custom={{file: mine.py, alphas: [0, 2], {SMALL}}}"]
    snakemake(tmp_path, "custom", config=config)
    table = pd.read_csv(tmp_path / "results/mine/tables/custom.csv")
    assert table.exact_asymptotic_variance.tolist() == pytest.approx([3.690136832, 1.529836827])
    for column in ("mean", "asymptotic_variance"):
        assert (abs(table[column] - table[f"exact_{column}"]) < 4 * table[f"{column}_se"]).all()
    assert {path.stem for path in tmp_path.glob("figures/mine/*.png")} == set(CUSTOM.figures)

    before = stored(tmp_path)
    assert "Nothing to be done" in snakemake(tmp_path, "custom", "-n", config=config)
    (tmp_path / "mine.py").write_text((tmp_path / "mine.py").read_text().replace("/ 4", "/ 5"))
    assert {"simulate", "solve"} < rules_run(snakemake(tmp_path, "custom", "-n", config=config))
    (tmp_path / "mine.py").write_text("import nonrev\n\ntarget = nonrev.Targt(2)\n")
    output = snakemake(tmp_path, "custom", config=config, succeeds=False)
    assert "mine.py, line 3: AttributeError" in output and stored(tmp_path) == before


@pytest.mark.parametrize(
    ("dim", "potential", "scheme", "truth"),
    [
        (1, "x[0] ** 2 / 2", "multistep", 0),
        (3, "np.where(x[0] > 0, x @ x / 2, np.inf)", "lifted", np.sqrt(2 / np.pi)),
    ],
)
def test_any_dimension_and_a_wall(tmp_path, dim, potential, scheme, truth):
    source = f"target = nonrev.Target({dim}, lambda x: {potential}, x0=np.ones({dim}))"
    (tmp_path / "mine.py").write_text(f"import nonrev, numpy as np\n{source}")
    given = {"alphas": [0, 1], "steps": 50_000, "chains": 16, "gradients": 600}
    plan, tables = tabulate(tmp_path, given | {"schemes": ["underdamped", "euler"], "dts": [0.1]})
    euler = tables["custom_cost"].query("scheme == 'euler'")
    # Nothing holds Euler's chain back at a wall.
    assert (euler.stationarity == "departs").all() == (scheme == "lifted")
    tables.write("exact/custom", plan.computed("exact"))
    table = tables["custom"]
    assert len(table) == dim * min(dim, 2) and set(table.scheme) == {scheme}
    first = table[table.observable == "x[0]"]
    assert len(first) == min(dim, 2)
    assert (abs(first["mean"] - truth) < 4 * first.mean_se).all()
    assert table.exact_asymptotic_variance.notna().all() == (dim == 1)
    for stem in CUSTOM.figures:
        render(CUSTOM, tables, tmp_path / stem, tmp_path / "caption.txt")


@pytest.fixture(scope="module")
def melted(tmp_path_factory):
    """The two tables of a symmetric double well. The points against α are very short."""
    folder = tmp_path_factory.mktemp("melted")
    (folder / "mine.py").write_text(MELTING)
    sweep = {"scheme": "euler", "alphas": [0, 2], "dt": SMALL_DT, "steps": 300, "chains": 32}
    cost = {"schemes": ["euler"], "cost_alpha": 2, "dts": [SMALL_DT, MELTING_DT], "gradients": 6000}
    _, tables = tabulate(folder, sweep | cost)
    return {name: tables[name] for name in CUSTOM.simulated_tables}


def test_a_step_that_melts_the_barrier_does_not_win(melted, tmp_path):
    table = melted["custom_cost"]
    coarse = table.query("stage == 'coarse'")
    assert coarse.stationarity.tolist() == ["passed", "departs", "exact", "exact"]
    assert coarse.mse.idxmin() == 1
    (best,) = table.query("scheme == 'euler'").dropna(subset="gain").itertuples()
    assert best.dt < MELTING_DT and best.stationarity == "passed"
    assert "mse,mse_se,stationarity,departure,checked_draws" in ",".join(table)

    figure, caption = custom_cost.draw(melted)
    errors, strip, *_ = figure.axes
    assert coarse.mse[1] not in np.concatenate([line.get_ydata() for line in errors.lines])
    assert MELTING_DT in strip.lines[0].get_xdata()
    assert "not trusted" in save(lambda: (figure, caption), tmp_path / "cost")


def test_a_point_too_short_to_check_does_not_pass(melted, tmp_path):
    assert set(melted["custom"].stationarity) == {"unchecked"}
    no_curve = pd.DataFrame(columns=["observable", "asymptotic_variance"])
    tables = melted | {"exact/custom": no_curve}
    assert "could not be checked" in save(lambda: custom_variance.draw(tables), tmp_path / "sweep")


@pytest.mark.parametrize("count", [2, 4])
def test_each_observable_has_a_panel_with_its_whole_name(melted, count, monkeypatch):
    monkeypatch.setattr(observables, "_MOST_OBSERVABLES", 3)
    names = [r"$\nothing{$" + "a_long_name" * 12, *map(str, range(1, count))]
    rows = [melted["custom_cost"].assign(observable=name) for name in names]
    figure, caption = custom_cost.draw({"custom_cost": pd.concat(rows, ignore_index=True)})
    titles = [band.texts[0] for band in figure.subfigs]
    assert [title.get_text().replace("\n", "") for title in titles] == names[:3]
    assert titles[0].get_window_extent().width < figure.bbox.width
    assert ("first 3 of 4 observables" in caption) == (count == 4)


OWN_SCHEMES = """import numpy as np
import nonrev
WIDTH = 1.0
observables = {"r2": lambda x: x @ x, "x": lambda x: x[0]}
target = nonrev.Target(2, lambda x: x @ x / (2 * WIDTH), None, observables)
HEAT = 2
def plain(x, sde):
    return x + sde.dt * sde.drift(x) + np.sqrt(HEAT * sde.dt) * sde.normal()
def boastful(x, sde):
    return x - sde.dt * sde.gradient(x) + np.sqrt(2 * sde.dt) * sde.normal()
schemes = [nonrev.Scheme(plain, order=2), nonrev.Scheme(boastful, order=None)]
"""


def test_a_files_schemes_get_figure_7_and_their_claims_are_tested(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_SCHEMES)
    sizes = {"alphas": [0, 1], "steps": 300, "chains": 64, "gradients": 10_000}
    given = {"scheme": "plain", "schemes": ["plain", "boastful"], "dts": [0.01, 0.03, 0.1, 0.5]}
    _, tables = tabulate(tmp_path, sizes | given)
    table = tables["custom_cost"]
    assert list(table.scheme.unique()) == ["plain", "boastful", "metropolis"]

    # Euler's chain has the variance 1/(1 − Δt(1 + α²)/2) in each coordinate, so its order is 1.
    rows = table.query("scheme == 'plain' and observable == 'r2' and stage == 'coarse'")
    known = 2 / (1 - rows["dt"] * (1 + rows.alpha**2) / 2) - 2
    assert (abs(rows.bias - known) < 4 * rows.bias_se).all()
    first = rows.iloc[0]
    assert abs(first.fitted_order - 1) < 4 * first.fitted_order_se < 1 and first.claimed_order == 2

    # Each curve has one minimum for each observable.
    best = table.dropna(subset="gain").set_index(["observable", "scheme", "alpha"]).sort_index()
    assert best.index.is_unique and len(best) == 2 * 4
    mala = best.mse["r2", "metropolis", 0]
    assert best.gain["r2", "plain", 1] == pytest.approx(mala / best.mse["r2", "plain", 1])
    text = save(lambda: custom_cost.draw(tables), tmp_path / "cost")
    assert "boastful claims to keep π exactly" in text and "plain claims" not in text


@pytest.mark.pinned
@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("HEAT = 2", "HEAT = 2.0000000001", {"plain"}),
        ("x - sde.dt * sde.gradient(x)", "x - sde.gradient(x) * sde.dt", {"boastful"}),
        ("HEAT = 2", "import math  # a comment\n\nHEAT = 2", set()),
        ("order=2", "order=1", set()),
        ("WIDTH = 1.0", "WIDTH = 1.0000000001", {"target"}),
    ],
)
def test_an_edit_changes_the_identity_of_its_own_part_alone(tmp_path, old, new, changed):
    def identities(source):
        (tmp_path / "mine.py").write_text(source)
        loaded = loading.load.__wrapped__(str(tmp_path), "mine.py")
        return {"target": loaded.identity} | {k: v.identity for k, v in loaded.schemes.items()}

    before = identities(OWN_SCHEMES)
    after = identities(OWN_SCHEMES.replace(old, new))
    assert {name for name in before if before[name] != after[name]} == changed


def identity(folder):
    return loading.load.__wrapped__(str(folder), "mine.py").identity


def test_a_change_to_the_data_is_a_change_to_the_target(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import nonrev, numpy as np\ny = np.loadtxt('y.txt')\n"
        "target = nonrev.Target(1, lambda x: np.sum((y - x[0]) ** 2))"
    )
    (tmp_path / "y.txt").write_text("1 2 3")
    first = identity(tmp_path)
    assert identity(tmp_path) == first
    # Too small a change for the target's values to show.
    (tmp_path / "y.txt").write_text("1 2 3.000000000001")
    assert identity(tmp_path) != first


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ndef f(:\n", "line 2: SyntaxError"),
        ("\nopen('absent.csv')", "line 2: FileNotFoundError"),
        ("goal = 1", "must define target"),
        (OWN_SCHEMES.replace("boastful", "euler"), "the name euler belongs to another scheme"),
        (OWN_SCHEMES + "schemes = [plain]", "schemes must be a list"),
        (
            OWN_SCHEMES.replace("return x +", "return x[5] +"),
            "step plain fails: IndexError.*line 8",
        ),
        (
            "import nonrev\ndef U(x):\n    return x[5]\n\ntarget = nonrev.Target(2, U)",
            "line 3: ValueError: The potential fails .* IndexError",
        ),
    ],
)
def test_a_mistake_in_the_file_is_reported_with_its_line(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(ConfigError, match=message):
        identity(tmp_path)
