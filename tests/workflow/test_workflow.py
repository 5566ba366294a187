"""The workflow at the smoke scale, from a copy whose path has a space, and its reruns."""

import os
import re
import shutil
import signal
import subprocess
import time

import pandas as pd
import pytest
from checkouts import (
    ENVIRONMENT,
    ROOT,
    SIMULATED,
    command,
    rules_run,
    snakemake,
    sources_of,
    stored,
)

from nonrev.replication import catalogue, publishing
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables
from nonrev.replication.verification.whole import verify_checksums

pytestmark = [pytest.mark.xdist_group("workflow"), pytest.mark.pinned]

COLUMNS = {
    *("target", "observable", "scheme", "alpha", "dt", "steps", "chains", "blown_up"),
    *("mean", "mean_se", "asymptotic_variance", "asymptotic_variance_se"),
}
FIGURES = catalogue.figures_of(catalogue.in_all())
NOTEBOOKS = list(ROOT.glob("notebooks/*.py"))
WARPED_TABLE = "results/smoke/tables/warped.csv"


@pytest.fixture
def edit(checkout):
    originals = []

    def replace(module, old, new):
        path = sources_of(checkout) / "nonrev" / module
        originals.append((path, source := path.read_text(encoding="utf-8"), path.stat()))
        assert old in source
        path.write_text(source.replace(old, new), encoding="utf-8")

    yield replace
    for path, source, status in reversed(originals):
        path.write_text(source, encoding="utf-8")
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_all_builds_everything_once(finished, checkout):
    results = finished / "results/smoke"
    for name in SIMULATED:
        assert set(pd.read_csv(results / f"tables/{name}.csv")) >= COLUMNS
    for stem in FIGURES:
        assert (finished / f"figures/smoke/{stem}.pdf").read_bytes().startswith(b"%PDF")
        assert (finished / f"figures/smoke/{stem}.png").read_bytes().startswith(b"\x89PNG")
    for name in ("report", "beyond"):
        assert (results / f"{name}.pdf").stat().st_size > 100_000
    assert len(list(results.glob("notebooks/*.ipynb"))) == len(NOTEBOOKS)
    assert (
        len(list(results.glob("logs/**/*.log"))) == len(list(results.glob("timings/**/*.tsv"))) > 40
    )
    output = (finished / "output.txt").read_text("utf-8")
    assert str(checkout / "paper") in output and str(ROOT / "src") not in output
    assert "Nothing to be done" in snakemake(finished, "all", checkout=checkout)


def test_the_papers_figures_come_first_and_each_is_announced(finished):
    output = (finished / "output.txt").read_text("utf-8")
    ready = re.findall(r"Ready: \w+/smoke/(\S+)\.p", output)
    assert sorted(ready) == sorted([*FIGURES, "report", "beyond"])
    assert set(ready[-2:]) == {"report", "beyond"}
    assert set(ready[:2]) == {"fig1_trajectories", "fig4_warped_contours"}
    started = re.findall(r"wildcards: (?:experiment=(\w+), job|(notebook))", output)
    order = list(dict.fromkeys(map("".join, started)))
    assert order[2:5] == ["periodic", "warped", "dimer"] and order[7] == "beyond"
    assert "core-hours of simulation left" in output


@pytest.mark.pinned(False)
def test_simulated_points_agree_with_the_exact_ones(finished):
    tables = finished / "results/smoke/tables"
    points = pd.concat(
        pd.read_csv(tables / f"{name}.csv") for name in ("ou_linear", "ou_quadratic")
    )
    gap = points.asymptotic_variance - points.exact_asymptotic_variance
    assert (gap.abs() < 4 * points.asymptotic_variance_se).all()
    euler = pd.read_csv(tables / "cost.csv").dropna(subset="stability_limit")
    assert set(euler.blown_up > 0) == {True, False}
    assert ((euler.blown_up > 0) == (euler["dt"] > euler.stability_limit)).all()
    assert (euler.mse / euler.exact_mse).mean() == pytest.approx(1, abs=0.2)


def test_cost_comparisons_spend_equal_counted_budgets(finished):
    for name in ("cost", "splitting"):
        sound = pd.read_csv(finished / f"results/smoke/tables/{name}.csv").query("blown_up == 0")
        assert sound.scheme.nunique() == 2 and sound.gradient_evaluations.nunique() == 1


def test_an_override_reruns_its_experiment_alone_and_loses_nothing(folder, checkout):
    before, table = stored(folder), (folder / WARPED_TABLE).read_bytes()
    more = ["warped={alphas: [0, 5, 7, 10]}"]
    assert rules_run(snakemake(folder, "all", "-n", config=more, checkout=checkout)) == {
        *(
            "simulate",
            "tabulate_warped",
            "solve",
            "fig5_warped",
            "step_bias",
            "claims",
            "typeset",
            "all",
        )
    }
    said = snakemake(folder, "warped", config=more, checkout=checkout, brief=True).splitlines()
    assert len(said) < 6 and "Ready: figures/smoke/fig5_warped.png" in said
    assert said[-1] == "The tables are in results/smoke/tables."
    caption = (folder / "results/smoke/captions/fig5_warped.txt").read_text("utf-8")
    assert (
        "alphas = [0, 5, 7, 10] (not [0, 2, 4, 6, 8, 10])" in caption
        and " b = 0.05 (" not in caption
    )
    after = stored(folder)
    # Euler, its two smaller steps, and the Metropolised chain.
    assert before.items() < after.items() and len(after) == len(before) + 4
    snakemake(folder, "warped", checkout=checkout)
    assert stored(folder) == after and (folder / WARPED_TABLE).read_bytes() == table


def test_editing_a_figure_reruns_it_and_the_report(folder, checkout, edit):
    edit("replication/experiments/warped/fig5_warped.py", '"estimator"', '"average"')
    assert rules_run(snakemake(folder, "all", "-n", checkout=checkout)) == {
        "fig5_warped",
        "typeset",
        "all",
    }


def test_editing_what_makes_the_rows_reruns_the_tables(folder, checkout, edit):
    edit("replication/simulation/study.py", "import ", "import  ")
    planned = rules_run(snakemake(folder, "all", "-n", checkout=checkout))
    assert {f"tabulate_{name}" for name in SIMULATED} <= planned and "simulate" not in planned


def test_editing_a_target_reruns_only_what_uses_it(folder, checkout, edit):
    edit("targets/periodic_wells.py", "5.0 + 16.0", "6.0 + 16.0")
    output = snakemake(folder, "all", "-n", checkout=checkout)
    assert set(re.findall(r"experiment=(\w+), job=", output)) == {"periodic", "beyond"}


def test_a_copy_without_snakemakes_records_sees_new_settings(folder, checkout):
    shutil.rmtree(folder / ".snakemake")
    changes = ["ou_linear={linear: [[3, 0, 0]]}", "barriers={mala_dt: 1}", "trajectories={b: 0}"]
    planned = snakemake(folder, "all", "-n", config=changes, checkout=checkout)
    assert set(re.findall(r"output: results/smoke/tables/([\w/]+)\.csv", planned)) == {
        *("ou_linear", "exact/ou_linear", "runs/barriers", "exact/barriers"),
        *("paths/trajectories", "claims"),
    }
    assert {"fig2_gaussian", "fig1_trajectories", "typeset"} < rules_run(planned)


def test_only_a_broken_seal_reruns_a_copy_whatever_its_dates(folder, checkout):
    shutil.rmtree(folder / ".snakemake")
    shutil.rmtree(folder / "results/store")
    # As if copied in the worst order, so that every input is newer than what was made from it.
    files = sorted(folder.rglob("*"), key=os.path.getmtime, reverse=True)
    for seconds, path in enumerate(files, start=10**9):
        os.utime(path, (seconds, seconds))
    (folder / "results/smoke/seals/exact/ou_linear.json").unlink()
    planned = rules_run(snakemake(folder, "all", "-n", checkout=checkout))
    assert planned == {"solve", "fig2_gaussian", "claims", "typeset", "all"}


def test_damaged_results_are_named_and_computed_again(folder, checkout):
    names = "warped", "periodic", "exact/warped", "paths/trajectories", "chain_errors"
    tables = [folder / f"results/smoke/tables/{name}.csv" for name in names]
    originals = [path.read_bytes() for path in tables]
    log = next(folder.glob("results/smoke/logs/warped/*.log")).read_text(encoding="utf-8")
    key = re.search(r"simulated (\w+)", log)[1]
    victim = folder / f"results/store/{key}.npz"
    victim.write_bytes(victim.read_bytes()[:1000])
    for path, whole in zip(tables[1:], originals[1:], strict=True):
        path.write_bytes(b"".join(whole.splitlines(keepends=True)[:3]))
    output = snakemake(folder, *(path.relative_to(folder) for path in tables), checkout=checkout)
    assert all(f"{path.name} is damaged" in output for path in (victim, *tables[1:]))
    assert victim.stat().st_size > 1000 and [path.read_bytes() for path in tables] == originals


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_run_ends_with_the_same_table(finished, checkout, tmp_path, stop):
    line = command("warped", "-j2", "-d", tmp_path, "--config", "scale=smoke", checkout=checkout)
    with subprocess.Popen(
        line, env=ENVIRONMENT, start_new_session=True, stderr=subprocess.DEVNULL
    ) as process:
        while not (early := stored(tmp_path)):
            assert process.poll() is None
            time.sleep(0.01)
        os.killpg(process.pid, stop)
    snakemake(tmp_path, "tabulate_warped", checkout=checkout)
    assert early.items() <= stored(tmp_path).items()
    assert (tmp_path / WARPED_TABLE).read_bytes() == (finished / WARPED_TABLE).read_bytes()


def test_overrides_at_the_edges_still_draw(folder, checkout):
    edges = [
        "warped={alphas: 300, chains: 1, steps: 50, burn_in: 0, dt: 1,"
        " metropolis: false, check_divisors: []}",
        "dimer={alphas: 3, matrices: J2, chains: 1, steps: 1, other_boxes: [], reference_steps: 1}",
        "beyond={alphas: 3, chains: 1, steps: 5, dts: 1, gradients: 6, cost_chains: 1,"
        " periodic_dts: 1, dimer_dts: 1, bias_steps: 1, control_steps: 1}",
        "cost={alphas: 1e3, dts: 1, gradients: 600, chains: 1, fine_points: 0}",
    ]
    snakemake(folder, "report", config=edges, checkout=checkout)
    assert pd.read_csv(folder / WARPED_TABLE).blown_up.tolist() == [1]


def check_that_a_missing_table_can_be_added(folder, checkout, published):
    """What an earlier release published lacks the runs of Figure 5c."""
    complete = publishing.checksums(published.directory)
    published.path("runs/warped").unlink()
    description = provenance.read(published, "run")
    del description["checksums"]["runs/warped.csv"]
    provenance.write(published, "run", description)
    assert "the target publish_runs_warped" in publishing.incomplete(published)

    snakemake(folder, "publish_runs_warped", checkout=checkout)
    assert publishing.checksums(published.directory) == complete
    assert not verify_checksums(published).faults


def test_publishing_all_and_then_one_experiment(folder, checkout):
    published = Tables(folder / "paper/tables")
    snakemake(folder, "publish", checkout=checkout)
    assert published.path("warped").read_bytes() == (folder / WARPED_TABLE).read_bytes()
    assert {path.name for path in folder.glob("paper/*.pdf")} == {"report.pdf", "beyond.pdf"}
    assert len(list(folder.glob("notebooks/*"))) == len(NOTEBOOKS)
    assert len(list(folder.glob("figures/published/**/*.p*"))) == 2 * len(FIGURES)
    before = provenance.read(published, "run")
    assert {one["how"] for one in before["parts"].values()} == {"together"}

    check_that_a_missing_table_can_be_added(folder, checkout, published)

    with published.path("dimer_boxes").open("a") as altered:
        altered.write("\n")
    figure = (folder / "figures/published/fig5_warped.png").read_bytes()
    override = ["name=other", "warped={b: 0.03}", "dimer={box: 9}"]
    output = snakemake(folder, "publish_warped", config=override, checkout=checkout)
    assert set(re.findall(r"experiment=(\w+)", output)) == {"warped"}
    after = provenance.read(published, "run")
    changed = {name for name, value in after["checksums"].items() - before["checksums"].items()}
    assert changed == {*catalogue.EXPERIMENTS["warped"].files, "claims.csv"}
    assert (after["config"]["warped"]["b"], after["config"]["dimer"]["box"]) == (0.03, 12)
    assert [after["parts"][name]["how"] for name in ("warped", "dimer")] == ["alone", "together"]
    assert (folder / "figures/published/fig5_warped.png").read_bytes() != figure
    assert "does not pose the paper's problem" in published.path("claims").read_text("utf-8")
    assert verify_checksums(published).faults == [
        "dimer_boxes.csv is not as the workflow published it"
    ]


def test_redraw_needs_the_committed_tables_alone(tmp_path, checkout):
    planned = snakemake(tmp_path, "redraw", "-n", checkout=checkout)
    assert rules_run(planned) == {"redraw", "redraw_figure", "redraw_claims", "redraw_report"}
    # Publishing draws all figures and the report by the same code, so one figure will do here.
    figure = "figures/redrawn/fig5_warped.png"
    snakemake(tmp_path, figure, "redraw_claims", checkout=checkout)
    assert (tmp_path / figure).read_bytes().startswith(b"\x89PNG")
    ledgers = tmp_path / "results/redrawn/tables", checkout / "paper/tables"
    pd.testing.assert_frame_equal(*(Tables(one)["claims"] for one in ledgers))


def test_a_second_run_of_one_name_is_refused_until_the_first_dies(checkout, tmp_path):
    endless = "warped={alphas: 0, steps: 1e10, chains: 16, metropolis: false, check_divisors: []}"
    arguments = "tabulate_warped", "-j1", "-d", tmp_path, "--config", "scale=smoke", endless
    options = {"env": ENVIRONMENT, "start_new_session": True, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command(*arguments, checkout=checkout), **options) as first:
        try:
            while not list(tmp_path.glob("results/store/*.lock")):
                assert first.poll() is None
                time.sleep(0.05)
            other = ["warped={b: 0.03}"]
            output = snakemake(tmp_path, "warped", config=other, checkout=checkout, succeeds=False)
            assert "Another run named 'smoke'" in output and not stored(tmp_path)
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    snakemake(tmp_path, "trace_paths", checkout=checkout)
