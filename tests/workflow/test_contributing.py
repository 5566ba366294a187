"""Follow CONTRIBUTING.md to the letter, in a copy of the checkout."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from checkouts import ENVIRONMENT, ROOT, code_blocks, copy_checkout, rules_run, snakemake

pytestmark = pytest.mark.pinned


def add(checkout, place):
    """Write each example whose first line names a file in this place."""
    blocks = code_blocks("CONTRIBUTING.md", "python") + code_blocks("CONTRIBUTING.md", "yaml")
    for block in (one for one in blocks if one.startswith(f"# src/nonrev/{place}")):
        name, content = block.removeprefix("# ").split("\n", 1)
        assert not (checkout / name).exists()
        (checkout / name).parent.mkdir(exist_ok=True)
        (checkout / name).write_text(content, "utf-8")
    return checkout


def test_a_new_experiment_is_one_folder(tmp_path):
    checkout = add(copy_checkout(tmp_path / "checkout"), "replication/experiments/oval/")
    snakemake(tmp_path, "oval", config=["oval={length: 3}"], checkout=checkout)
    assert (tmp_path / "figures/smoke/supplement/oval_variance.png").exists()
    rows = pd.read_csv(tmp_path / "results/smoke/tables/oval.csv")
    # The Poisson equation of a linear observable has a linear solution.
    known = 2 * 3**4 / (1 + rows.alpha**2)
    assert (abs(rows.asymptotic_variance - known) < 4 * rows.asymptotic_variance_se).all()

    planned = snakemake(tmp_path, "all", "redraw", "publish_oval", "-n", checkout=checkout)
    assert {"tabulate_oval", "oval_variance", "redraw_report"} <= rules_run(planned)
    assert "redrawn/supplement/oval" not in planned


def test_a_new_scheme_with_an_option_is_one_file(tmp_path):
    checkout = add(copy_checkout(tmp_path), "schemes/pulled.py")
    script = """
import json, nonrev, test_schemes as shared
shared.test_every_scheme_keeps_pi_at_a_fine_step("pulled")
shared.test_every_scheme_counts_its_gradients("pulled")
shared.test_an_option_hides_no_other_name("pulled")
given = {"scheme": "pulled", "dt": 0.1, "steps": 20_000, "seed": 1}
runs = [nonrev.sample(shared.TILTED, **given, pull=pull) for pull in (0, 1, None)]
runs.append(nonrev.sample(shared.TILTED, **given | {"scheme": "metropolis"}))
print(json.dumps([(run.pull, run.acceptance, run.chosen, repr(run)) for run in runs]))
"""
    folders = [str(checkout / "src"), str(ROOT / "tests")]
    environment = ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(folders)}
    found = subprocess.check_output(
        [sys.executable, "-c", script], env=environment, cwd=ROOT / "tests/unit/schemes"
    )
    pulls, rates, chosen, texts = zip(*json.loads(found), strict=True)
    assert pulls == (0, 1, 0.8, None) and chosen == ([], [], ["pull"], [])
    assert rates[0] < rates[2] < rates[1] == pytest.approx(rates[3], abs=1e-3)
    assert texts[2].startswith("pulled, pull=0.8, dt=0.1:")
