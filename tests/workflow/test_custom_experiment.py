"""The experiment `custom`: a user's file through the whole study."""

import numpy as np
import pandas as pd
import pytest
from checkouts import ROOT, code_blocks, rules_run, snakemake, stored

from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.config.loading import ConfigError, load
from nonrev.replication.experiments.custom import loading
from nonrev.replication.figures.rendering import render
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.store import FOLDER, Store
from nonrev.replication.tables.simulated import write_tables
from nonrev.replication.tables.storage import Tables

CUSTOM = EXPERIMENTS["custom"]
SMALL = "steps: 3e5, chains: 32, gradients: 6000, schemes: [metropolis, splitting]"


def test_the_documented_double_well_lies_on_its_exact_curve(tmp_path, seed):
    (recipe,) = [one for one in code_blocks("docs/recipes.md", "sh") if "custom=" in one]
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
def test_any_dimension_and_a_wall(tmp_path, monkeypatch, dim, potential, scheme, truth):
    monkeypatch.chdir(tmp_path)
    source = f"target = nonrev.Target({dim}, lambda x: {potential}, x0=np.ones({dim}))"
    (tmp_path / "mine.py").write_text(f"import nonrev, numpy as np\n{source}")
    given = {"file": "mine.py", "alphas": [0, 1], "steps": 50_000, "chains": 16, "gradients": 600}
    section = load(ROOT / "config", {"custom": given | {"schemes": "underdamped"}}).custom
    plan, tables = Plan("custom", loading.located(section, [tmp_path]), 1), Tables(tmp_path)
    write_tables(plan, Store(FOLDER), tables)
    tables.write("exact/custom", plan.computed("exact"))
    table = tables["custom"]
    assert len(table) == dim * min(dim, 2) and set(table.scheme) == {scheme}
    first = table[table.observable == "x[0]"]
    assert len(first) == min(dim, 2)
    assert (abs(first["mean"] - truth) < 4 * first.mean_se).all()
    assert table.exact_asymptotic_variance.notna().all() == (dim == 1)
    for stem in CUSTOM.figures:
        render(CUSTOM, tables, tmp_path / stem, tmp_path / "caption.txt")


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
