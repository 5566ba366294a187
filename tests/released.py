"""What a released version offers, as data. `python tests/released.py FILE` records it."""

import inspect
import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np

import nonrev
from nonrev import targets

SCHEMES = ("euler", "metropolis", "splitting", "multistep", "lifted", "underdamped")


def _own_target():
    return nonrev.Target(
        2, lambda x: x[0] ** 4 / 4 + x[1] ** 2, lambda x: np.array([x[0] ** 3, 2 * x[1]]), x0=[1, 0]
    )


CASES = {
    "warped": (targets.warped_gaussian, {"dt": 0.02}),
    "periodic": (targets.periodic, {"dt": 2e-4}),
    "gaussian": (lambda: targets.gaussian(linear=[0, 1, 1]), {"dt": 0.1}),
    "dimer": (targets.dimer, {"dt": 1e-4}),
    "preconditioned": (targets.warped_gaussian, {"dt": 0.01, "preconditioner": [[4, 1], [1, 2]]}),
    "own": (_own_target, {"dt": 0.05}),
}


def path(case, scheme):
    """Four positions of two chains, in their first two coordinates, and the chains' means."""
    make, settings = CASES[case]
    sizes = {"steps": 100, "burn_in": 7, "thin": 25, "chains": 2, "seed": 2016}
    strength = {"friction": 0.7} if scheme == "underdamped" else {"alpha": 1.5}
    with warnings.catch_warnings(action="ignore"):
        run = nonrev.sample(make(), scheme=scheme, **strength, **settings, **sizes)
    return np.append(run.draws[..., :2], run.chain_means).tolist()


def signatures():
    """Each public function's parameters, as [name, kind, default]."""
    found = {name: getattr(nonrev, name) for name in nonrev.__all__}
    for module in ("exact", "skew", "targets"):
        home = getattr(nonrev, module)
        found |= {f"{module}.{name}": getattr(home, name) for name in home.__all__}
    found |= {f"Run.{name}": value for name, value in vars(nonrev.Run).items() if name[0] != "_"}
    return {
        name: [
            [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
            for one in inspect.signature(function).parameters.values()
        ]
        for name, function in found.items()
        if inspect.isfunction(function) or name == "Target"
    }


def _interface():
    import pandas as pd
    from checkouts import ROOT, code_blocks, snakemake

    from nonrev.replication.config.loading import load

    tables = ROOT / "paper" / "tables"
    run = nonrev.sample(targets.gaussian(), steps=1000, seed=1)
    scales = ("smoke", "default", "paper")
    return {
        "paths": {
            f"{case} {one}": path(case, one) for case in ("warped", "own") for one in SCHEMES
        },
        "signatures": signatures(),
        "run_attributes": [name for name in dir(run) if name[0] != "_"],
        "examples": {page: code_blocks(page, "python") for page in ("README.md", "docs/api.md")},
        "configs": {one: load(ROOT / "config", {"scale": one}).model_dump() for one in scales},
        "targets": re.findall(r"^\w+$", snakemake(ROOT, "--list-target-rules"), re.MULTILINE),
        "columns": {
            str(table.relative_to(tables)): list(pd.read_csv(table))
            for table in sorted(tables.rglob("*.csv"))
        },
    }


if __name__ == "__main__":
    lines = [
        f"{json.dumps(part)}: {json.dumps(content, ensure_ascii=False)}"
        for part, content in _interface().items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
