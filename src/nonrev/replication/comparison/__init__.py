"""`snakemake compare`: the curves of several finished runs in one figure. It simulates nothing.

`stored.py` finds the tables of a run and checks them, and `drawing.py` draws them.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nonrev.replication.catalogue import EXPERIMENTS, Experiment
from nonrev.replication.comparison.drawing import draw, panels_of
from nonrev.replication.comparison.stored import StoredRun, find
from nonrev.replication.config.differences import differences
from nonrev.replication.figures.rendering import on_gaps, save
from nonrev.replication.figures.style import Style
from nonrev.replication.files import write_bytes

FOLDER = Path("figures/compare")
_MAX_PANELS = 24  # bounds the height of a figure
_PLAIN = Style()


class Comparison(NamedTuple):
    runs: list[StoredRun]
    notes: dict[Experiment, list[str]]
    """The experiments to draw, each with the notes for its figure."""


def compare(
    published: Path,
    names: list[str],
    wanted: list[str],
    labels: Sequence[str] = (),
    style: Style = _PLAIN,
) -> None:
    """Draw the runs of these names, in one figure for each experiment.

    `wanted` names the experiments. If it is empty, they are all those that the runs share.
    `labels` stand for the runs' names in the figures.
    """
    comparison = checked(published, names, wanted, labels)
    for experiment, notes in comparison.notes.items():
        panels = panels_of(comparison.runs, experiment)
        if len(panels) > _MAX_PANELS:
            notes.append(f"Only {_MAX_PANELS} of the {len(panels)} panels are shown.")
        stem = FOLDER / experiment.name
        draw_figure = partial(
            draw, labels or [f"run {name}" for name in names], panels[:_MAX_PANELS]
        )
        caption = save(draw_figure, stem, *notes, style=style)
        write_bytes(stem.with_suffix(".txt"), caption.encode())
        print(f"Ready: {stem}.png", flush=True)


def checked(
    published: Path, names: list[str], wanted: list[str], labels: Sequence[str] = ()
) -> Comparison:
    """Return what `compare` would draw, or exit with the reason why it cannot."""
    runs = [find(name, published) for name in names]
    experiments = _choose_experiments(runs, wanted)
    notes = {experiment: _notes(runs, experiment, labels) for experiment in experiments}
    return Comparison(runs=runs, notes=notes)


def _choose_experiments(runs: list[StoredRun], wanted: list[str]) -> list[Experiment]:
    """Return the wanted experiments, or all that the runs share. Exit if a run lacks one."""
    for name in wanted:
        if not EXPERIMENTS[name].curves:
            raise SystemExit(f"The experiment {name} has no curves to compare.")
    drawable = [experiment for experiment in EXPERIMENTS.values() if experiment.curves]
    shared = [experiment for experiment in drawable if all(run.has(experiment) for run in runs)]
    chosen = [EXPERIMENTS[name] for name in wanted] if wanted else shared
    if not chosen or not set(chosen) <= set(shared):
        raise SystemExit(_explain_missing(runs, wanted, drawable))
    return chosen


def _explain_missing(runs: list[StoredRun], wanted: list[str], drawable: list[Experiment]) -> str:
    """Return a message that says what each run lacks, and what it has."""
    available = {}
    for run in runs:
        available[run.name] = [experiment.name for experiment in drawable if run.has(experiment)]

    faults = []
    listings = []
    for run_name, names in available.items():
        faults += [f"The run '{run_name}' lacks {name}." for name in wanted if name not in names]
        listing = ", ".join(names) if names else "none"
        listings.append(f"'{run_name}' has {listing}.")
    fault = " ".join(faults) if faults else "These runs share no experiment that has curves."
    return "\n".join([f"{fault} So nothing was drawn.", *listings])


def _notes(runs: list[StoredRun], experiment: Experiment, labels: Sequence[str] = ()) -> list[str]:
    """Return the notes that say how each run differs from the first, and where curves have gaps."""
    all_settings = [run.checked_settings(experiment) for run in runs]
    notes = []
    labels = labels or [run.name for run in runs]
    for label, settings in zip(labels, all_settings, strict=True):
        if settings is None:
            notes.append(f"The run {label} has no record of its settings.")

    first_settings = all_settings[0]
    for label, settings in zip(labels[1:], all_settings[1:], strict=True):
        if settings is None or first_settings is None:
            continue
        changes = differences(settings, first_settings)
        if not changes:
            changes = "the same settings"
        notes.append(f"Against {labels[0]}, {label} has {changes}.")

    exact_names = [name for name in experiment.tables if name.startswith("exact/")]
    exact_tables = []
    for run in runs:
        exact_tables += [run.tables[name] for name in exact_names if run.holds(name)]
    notes.append(on_gaps(exact_tables))
    return notes
