"""`snakemake compare`: the curves of several finished runs in one figure. It simulates nothing."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from nonrev.replication.catalogue import EXPERIMENTS, Experiment
from nonrev.replication.comparison.drawing import draw, panels_of
from nonrev.replication.comparison.stored import StoredRun, find
from nonrev.replication.config.differences import differences
from nonrev.replication.figures.rendering import on_gaps, save

FOLDER = Path("figures/compare")
_MOST_PANELS = 24


def _shared(runs: list[StoredRun], wanted: list[str]) -> list[Experiment]:
    with_curves = [one for one in EXPERIMENTS.values() if one.curves]
    if plain := [name for name in wanted if not EXPERIMENTS[name].curves]:
        raise SystemExit(f"The experiment {plain[0]} has no curves to compare.")
    held = {run.name: [one.name for one in with_curves if run.has(one)] for run in runs}
    shared = [one.name for one in with_curves if all(one.name in own for own in held.values())]
    if shared and set(wanted) <= set(shared):
        return [EXPERIMENTS[name] for name in wanted or shared]
    lacks = [f"The run '{r}' lacks {one}." for r in held for one in wanted if one not in held[r]]
    has = [f"'{run}' has {', '.join(own) or 'none'}." for run, own in held.items()]
    fault = " ".join(lacks) or "These runs share no experiment that has curves."
    raise SystemExit("\n".join([f"{fault} So nothing was drawn.", *has]))


def _notes(runs: list[StoredRun], experiment: Experiment) -> Iterator[str]:
    """How each run differs from the first."""
    first, *others = settings = [run.checked_settings(experiment) for run in runs]
    for run, own in zip(runs, settings, strict=True):
        if own is None:
            yield f"The run {run.name} has no record of its settings."
    for run, own in zip(runs[1:], others, strict=True):
        if own is not None and first is not None:
            words = differences(own, first) or "the same settings"
            yield f"Against {runs[0].name}, {run.name} has {words}."
    solved = [name for name in experiment.tables if name.startswith("exact/")]
    yield on_gaps(run.tables[name] for run in runs for name in solved if run.holds(name))


def checked(
    published: Path, names: list[str], wanted: list[str]
) -> tuple[list[StoredRun], dict[Experiment, list[str]]]:
    """The runs, and the notes for each experiment's figure; or else an exit that says why not."""
    runs = [find(name, published) for name in names]
    return runs, {one: list(_notes(runs, one)) for one in _shared(runs, wanted)}


def compare(published: Path, names: list[str], wanted: list[str]) -> None:
    runs, notes = checked(published, names, wanted)
    for experiment, said in notes.items():
        panels = panels_of(runs, experiment)
        if len(panels) > _MOST_PANELS:
            said.append(f"Only {_MOST_PANELS} of the {len(panels)} panels are shown.")
        save(partial(draw, names, panels[:_MOST_PANELS]), FOLDER / experiment.name, *said)
        print(f"Ready: {FOLDER / experiment.name}.png", flush=True)
