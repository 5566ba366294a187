"""A small design and a run on its flow, saved by a release.

`python tests/saved_design.py FOLDER` writes them.
"""

import pickle
import sys
import warnings
from pathlib import Path

import saved_runs

import nonrev

POINTS = [[0.0, 5.0], [8.0, 1.5], [-15.0, -6.0]]


def values(design):
    """What a user can read of a design, as plain data."""
    return {
        "table": design.table.drop(columns="settings").to_json(double_precision=15),
        "best": design.best,
        "advice": design.advice,
        "gradient_evaluations": design.gradient_evaluations,
        "setting_names": sorted(design.settings),
    }


def rates(design):
    """J₁₂ of the designed flow at a few points."""
    return [design.J(point)[0, 1] for point in POINTS]


def _pickled(value):
    """A pickled function names its file. Blanks of the same length keep the pickle valid."""
    folder = bytes(Path(nonrev.__file__).parents[1])
    return pickle.dumps(value).replace(folder, b"_" * len(folder))


def _write(folder):
    target = nonrev.targets.warped_gaussian()
    design = nonrev.design(target, gradients=10_000, seed=1)
    on_the_flow = design.table.set_index("contender").settings["designed flow"]
    run = nonrev.sample(target, steps=500, chains=4, thin=50, seed=1, **on_the_flow)
    (folder / "design.pickle").write_bytes(_pickled(design))
    (folder / "run.pickle").write_bytes(_pickled(run))
    record = {"design": values(design), "rates": rates(design), "run": saved_runs.record(run)}
    saved_runs.write_json(folder / "design.json", record)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    _write(Path(sys.argv[1]))
