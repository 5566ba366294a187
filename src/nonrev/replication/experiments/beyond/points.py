"""What the experiment on the paper's open problems simulates."""

from dataclasses import replace
from typing import Any

from nonrev.engine.lanes import LANES
from nonrev.replication.experiments.beyond.config import Section
from nonrev.replication.simulation.minimum import error_curve
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Study
from nonrev.schemes import SCHEMES

# Near MALA's best on each.
_MALA_STEPS = {"periodic": 4e-3, "dimer": 2e-3}


def _lifting(section: Section, seed: int) -> list[Point]:
    sizes = section.dt, section.steps, section.burn_in, section.chains
    shape = {"b": section.b}
    return [
        Point("warped_gaussian", shape, scheme, alpha, *sizes, seed, labels=shape)
        for scheme in ("lifted", "metropolis")
        for alpha in section.alphas
    ]


def _contenders(section: Section, seed: int) -> list[Point]:
    """Each spends the same gradients. Their steps are still to be set."""

    def point(scheme: str, alpha: float = 0.0, **options: float) -> Point:
        sizes = 1.0, section.gradients // SCHEMES[scheme].gradients, 0, section.cost_chains
        made = Point("warped_gaussian", {"b": section.b}, scheme, alpha, *sizes, seed)
        return replace(made, labels={"stage": "coarse"}, options=options)

    skewed = [
        point(scheme, alpha)
        for scheme in ("euler", "splitting", "multistep", "lifted")
        for alpha in getattr(section, f"{scheme}_alphas")
    ]
    moving = [point("underdamped", friction=friction) for friction in section.frictions]
    return [point("metropolis"), *skewed, *moving]


def _step_bias(section: Section, seed: int) -> list[Point]:
    sizes = section.bias_steps, section.bias_steps // 10, LANES, seed
    return [
        Point(maker, {}, scheme, section.bias_alpha, dt, *sizes)
        for maker, dts in (("periodic", section.periodic_dts), ("dimer", section.dimer_dts))
        for scheme in ("euler", "multistep")
        for dt in dts
    ]


def _control(section: Section, seed: int) -> list[Point]:
    sizes = section.control_steps, section.control_steps // 10, LANES, seed
    shapes = {"warped_gaussian": {"b": section.b}}
    return [
        Point(maker, shapes.get(maker, {}), "metropolis", 0.0, dt, *sizes, controlled=True)
        for maker, dt in ({"warped_gaussian": section.mala_dt} | _MALA_STEPS).items()
    ]


def studies(section: Section, seed: int) -> list[Study]:
    sizes = section.dts, section.fine_points, section.confirm_chains
    mala, *others = _contenders(section, seed)
    # MALA's errors have heavy tails. A search on few chains can miss its best step, and that would
    # flatter every other scheme, so its step comes from the replication's larger search.
    fresh: dict[str, Any] = {
        "chains": section.confirm_chains,
        "replicate": 1,
        "labels": {"stage": "confirm"},
    }
    baseline = [replace(mala, dt=dt) for dt in section.dts]
    baseline.append(replace(mala, dt=section.mala_dt, **fresh))
    return [
        Study("beyond", _lifting(section, seed)),
        Study("beyond_cost", baseline),
        *(error_curve("beyond_cost", point, *sizes) for point in others),
        Study("beyond_step_bias", _step_bias(section, seed)),
        Study("beyond_control", _control(section, seed)),
    ]
