"""Overrides, as Snakemake hands them over from flags and files."""

import re

import pytest
from checkouts import ROOT, SIMULATED
from snakemake.cli import parse_config
from snakemake.common.configfile import load_configfile

from nonrev.replication.config.loading import ConfigError, changed_problems, load, name_as_typed
from nonrev.replication.config.schema import sections
from nonrev.replication.config.yaml_text import check_typed
from nonrev.replication.simulation.plan import Plan

pytestmark = pytest.mark.pinned

CONFIG = ROOT / "config"


def from_flags(*flags):
    return load(CONFIG, parse_config(list(flags)))


def test_flags_arrive_as_text_and_are_read_as_meant():
    config = from_flags(
        "warped={dt: 1e-3, alphas: [1.5, 0, 0], steps: 1e6, chains: 1_000, metropolis: false}",
        "periodic={alphas: 5, scaled_alphas: null, J: [[0, 2], [-2, 0]]}",
        "ou_linear={linear: [1, 0, 0]}",
        "progress=false",
        "name=2016",
    )
    warped = config.warped
    assert (warped.dt, warped.alphas, warped.steps, warped.chains) == (1e-3, [0, 1.5], 10**6, 1000)
    assert warped.metropolis is False and config.progress is False and config.name == "2016"
    assert config.periodic.alphas == [5] and config.periodic.scaled_alphas is None
    assert config.ou_linear.linear == [[1, 0, 0]]


@pytest.mark.parametrize("steps", ["1e6", "1.0e6", "1_000_000", "1.0e+6", "'1000000'"])
@pytest.mark.parametrize("form", ["plain", "byte-order mark", "windows"])
def test_files_as_people_save_them(tmp_path, steps, form):
    text = f"# Δt für α\nwarped:\n  dt: 1e-3\n  steps: {steps}\ndimer:\n  # box: 8\n"
    path = tmp_path / "mine.yaml"
    encoding = "utf-8-sig" if form == "byte-order mark" else "utf-8"
    path.write_text(text, encoding, newline="\r\n" if form == "windows" else "\n")
    assert load(CONFIG, load_configfile(path)) == load(CONFIG, {"warped": {"steps": 10**6}})


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("warped={steps: 1.5}", "warped.steps = '1.5': must be a whole number"),
        ("warped={dt:0.1}", "colon and a space between key and value: dt: 0.1"),
        ("warped={alpha: [1]}", "warped.alpha: unknown key; did you mean alphas?"),
        ("wraped={}", "wraped: unknown key; did you mean warped?"),
        ("dt=0.1", "dt: this key belongs in a section"),
        ("scale=Papr", "not 'Papr'; did you mean 'paper'?"),
        ("warped=5", "warped = 5: must be a section"),
        ("warped={dt: 0,001}", "a comma split a value"),
        ("warped={dt: '0,001'}", "warped.dt = '0,001': write a number with a decimal point"),
        ("warped={alphas: '0,5'}", "write a list in brackets"),
        ("warped={dt: -1}", "warped.dt = -1.0: must be greater than 0"),
        ("warped={dt: .nan}", "warped.dt = '.nan': must be a finite number"),
        ("warped={alphas: [0, x]}", "warped.alphas[1] = 'x'"),
        ("warped={chains: 0}", "warped.chains = 0: must be greater than or equal to 1"),
        ("warped={chains: 1e9}", "warped.chains = 1000000000: must be less than or equal to 32768"),
        ("warped={alphas: []}", "warped.alphas = []: the list's length must be at least 1"),
        ("warped={metropolis: maybe}", "warped.metropolis = 'maybe': must be true or false"),
        ("warped={J: [[0, 1], [1, 0]]}", "must be antisymmetric"),
        ("warped={J: [[0, 1], [1]]}", "rows must be equally long"),
        ("ou_linear={J: [[0, 1], [-1, 0]]}", "must be a 3 × 3 matrix"),
        ("dimer={w: 0}", "dimer.w = 0.0: must be greater than 0"),
        ("dimer={box: 3}", "dimer.box = '3': must exceed 4.245"),
        ("dimer={other_boxes: 3}", "dimer.other_boxes = '3': has a bad entry"),
        (
            "dimer_fit={systems: [[3, 0.5, 1]]}",
            "dimer_fit.systems = [['3', '0.5', '1']]: has",
        ),
        ("splitting={gradients: 5}", "splitting.gradients = '5'"),
        ("name=../x", "name = '../x'"),
        ("name=my run", "name = 'my run'"),
        ("name=a;b", "name = 'a;b'"),
        ("name=published", "reserved"),
    ],
)
def test_mistakes_are_named(flag, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        from_flags(flag)


def test_sizes_are_limited_before_any_job_is_planned():
    with pytest.raises(ConfigError, match="length must be at most 200") as caught:
        load(CONFIG, {"warped": {"alphas": list(range(10**5))}})
    assert len(str(caught.value)) < 200
    huge = load(CONFIG, {"warped": {"steps": 1e12, "chains": 32_768}})
    with pytest.raises(ConfigError, match="over 20000 simulations"):
        Plan("warped", huge.warped, 1).jobs  # noqa: B018


def test_the_paper_scale_has_the_printed_sizes_in_jobs_of_minutes():
    paper = from_flags("scale=paper")
    assert {(one.chains, one.steps, one.dt) for one in (paper.periodic, paper.warped)} == {
        (1000, 10**8, 1e-3)
    }
    assert paper.dimer.chains * paper.dimer.steps == 10**10
    assert paper.cost.chains == paper.splitting.chains == 256
    plans = [Plan(name, getattr(paper, name), paper.seed) for name in SIMULATED]
    seconds = [job.longest_seconds for plan in plans for job in plan.jobs.values()]
    assert len(seconds) < 300 and max(seconds) < 600


def test_another_problem_is_told_from_another_size():
    def changed(*flags):
        config = from_flags(*flags)
        return changed_problems(CONFIG, {name: getattr(config, name) for name in sections()})

    assert changed("warped={steps: 5}", "dimer={box: 8}") == []
    assert changed("warped={b: 0.03}", "readings={gradients: 60}") == ["warped", "readings"]


@pytest.mark.parametrize("name", ["1.10", "2026_12_20", "007", "1e3", "True"])
def test_a_name_stays_as_it_was_typed(tmp_path, name):
    flags, path = [f"name={name}"], tmp_path / "mine.yaml"
    path.write_text(f"name: {name}\n")
    assert load(CONFIG, name_as_typed(parse_config(flags), flags, [])).name == name
    assert load(CONFIG, name_as_typed(load_configfile(path), [], [path])).name == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("warped:\n  dt: 1\nseed: 1\nwarped:\n  b: 0\n", "line 4: warped is given twice"),
        ("warped:\n  dt: 1\n  J: [[0, 1], [-1, 0]]\n  'dt': 2\n", "line 4: warped.dt is given"),
        ('{\n\t"seed": 1,\n\t"seed": 2\n}', "line 3: seed is given twice"),
        ("seed: " + "[" * 3000 + "]" * 3000, "nested more than 20 deep"),
    ],
    ids=["section", "key", "json", "deep"],
)
def test_faults_that_reading_would_hide_are_named(tmp_path, text, message):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(ConfigError, match=message):
        check_typed([], [tmp_path / "config.yaml"])
    with pytest.raises(ConfigError, match=r"config\.yaml"):
        load(tmp_path, {})


def test_a_key_may_come_again_in_another_section_or_as_a_value(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(
        "name: name\ncost: &a {b: 0}\nwarped: {<<: *a, b: 1}"
    )
    check_typed(["warped={dt: 1, alphas: [1, 1]}", "periodic={dt: 1}"], [path])
    with pytest.raises(ConfigError, match="--config warped, line 1: dt is given twice"):
        check_typed(["warped={dt: 1, dt: 2}"], [])
