"""Small runs of each kind, saved by a release. `python tests/saved_runs.py FOLDER` writes them."""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import nonrev

MORE_STEPS = 40
# A pickled function names its file, so these are compiled under a name that is no path.
FUNCTIONS = """
def ridge(x):
    return x[0] ** 2 / 8 + (x[1] - x[0] ** 2 / 8) ** 2

def funnel(x):
    return x[0] ** 2 / 2 + (x[1:] @ x[1:]) * np.exp(-2 * x[0]) / 2 + 2 * x[0]

def wells(x):
    return 12 * (x[0] ** 2 - 1) ** 2 + x[0] / 2 + x[1] ** 2

def turning(x):
    return np.cos(x[0]) * np.array([[0.0, 1.0], [-1.0, 0.0]])
"""


def _runs():
    exec(compile(FUNCTIONS, "<model>", "exec"), own := {"__name__": "__main__", "np": np})
    ridge, funnel, wells = (
        nonrev.Target(dim, own[name], x0=np.ones(dim))
        for name, dim in (("ridge", 2), ("funnel", 3), ("wells", 2))
    )
    small = {"chains": 4, "thin": 50, "seed": 1}
    return {
        "plain": nonrev.estimate(ridge, ess=100, **small),
        "rescaled": nonrev.sample(funnel, scheme="rescaled", steps=500, **small),
        "tempered": nonrev.temper(wells, ess=100, **small),
        "flow": nonrev.sample(
            ridge, scheme="multistep", J=own["turning"], alpha=1, dt=0.02, steps=500, **small
        ),
        "built_in": nonrev.sample(nonrev.targets.warped_gaussian(), steps=500, **small),
    }


def values(run):
    """What a user can read of a run, as plain data."""
    names = ("mean", "stderr", "final_positions", "draws", "preconditioner", "log_normaliser")
    names += ("dt", "alpha", "steps", "gradient_evaluations", "warmup_gradient_evaluations")
    found = {name: getattr(run, name) for name in names}
    return {name: np.asarray(value).tolist() for name, value in found.items() if value is not None}


def record(run):
    """What a later release must find in this run, and in an extension of it."""
    return {
        "python": sys.version_info[:2],
        "scheme": run.scheme,
        "notes": run.notes,
        "saved": values(run),
        "extended": values(run.extend(MORE_STEPS)),
    }


def write_json(path, parts):
    """Write one line for each part."""
    lines = [f"{json.dumps(name)}: {json.dumps(content)}" for name, content in parts.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    folder = Path(sys.argv[1])
    runs = _runs()
    for kind, run in runs.items():
        (folder / f"{kind}.pickle").write_bytes(pickle.dumps(run))
    write_json(folder / "runs.json", {kind: record(run) for kind, run in runs.items()})
