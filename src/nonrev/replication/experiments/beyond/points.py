"""The runs on the paper's open problems. There is a function for each of the four tables."""

from dataclasses import replace

from nonrev.engine.lanes import LANES
from nonrev.replication.experiments.beyond.config import Section
from nonrev.replication.simulation.designs import points_over_alpha
from nonrev.replication.simulation.minimum import error_curve
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.study import Study
from nonrev.schemes import SCHEMES

_PERIODIC_MALA_DT = 4e-3  # near MALA's best on this target
_DIMER_MALA_DT = 2e-3  # likewise


def _lifted_chain_points(section: Section, seed: int) -> list[Point]:
    """Return the lifted chain and the paper's Metropolis chain at each α."""
    shape = {"b": section.b}
    points = []
    for scheme in ("lifted", "metropolis"):
        points += points_over_alpha(
            section, seed, "warped_gaussian", shape, scheme=scheme, labels=shape
        )
    return points


def _equal_cost_template(
    section: Section, seed: int, scheme: str, alpha: float = 0.0, **options: float
) -> Point:
    """Return a point that spends the section's gradients. Its step size is still to be set."""
    return Point(
        maker="warped_gaussian",
        arguments={"b": section.b},
        scheme=scheme,
        alpha=alpha,
        dt=1.0,
        steps=section.gradients // SCHEMES[scheme].gradients,
        burn_in=0,
        chains=section.cost_chains,
        base_seed=seed,
        labels={"stage": "coarse"},
        options=options,
    )


def _mala_baseline(section: Section, seed: int) -> Study:
    """Return MALA on the grid of step sizes, and on fresh chains at its best one in Figure 7.

    MALA's errors have heavy tails. A search on few chains can miss its best step size, and that
    would flatter every other scheme. So it comes from the replication's larger search.
    """
    template = _equal_cost_template(section, seed, "metropolis")
    grid = [replace(template, dt=dt) for dt in section.dts]
    confirmation = replace(
        template,
        dt=section.mala_dt,
        chains=section.confirm_chains,
        replicate=1,
        labels={"stage": "confirm"},
    )
    return Study("beyond_cost", [*grid, confirmation])


def _equal_cost_studies(section: Section, seed: int) -> list[Study]:
    """Return the error against the step size of MALA and of each of its rivals."""
    alphas_by_scheme = {
        "euler": section.euler_alphas,
        "splitting": section.splitting_alphas,
        "multistep": section.multistep_alphas,
        "lifted": section.lifted_alphas,
    }
    templates = []
    for scheme, alphas in alphas_by_scheme.items():
        for alpha in alphas:
            templates.append(_equal_cost_template(section, seed, scheme, alpha))
    for friction in section.frictions:
        templates.append(_equal_cost_template(section, seed, "underdamped", friction=friction))

    curves = [
        error_curve("beyond_cost", point, section.dts, section.fine_points, section.confirm_chains)
        for point in templates
    ]
    return [_mala_baseline(section, seed), *curves]


def _step_bias_points(section: Section, seed: int) -> list[Point]:
    """Return Euler's and the multistep scheme at several step sizes, on two targets."""

    def point(maker: str, scheme: str, dt: float) -> Point:
        return Point(
            maker=maker,
            arguments={},
            scheme=scheme,
            alpha=section.bias_alpha,
            dt=dt,
            steps=section.bias_steps,
            burn_in=section.bias_steps // 10,
            chains=LANES,
            base_seed=seed,
        )

    points = []
    for maker, dts in (("periodic", section.periodic_dts), ("dimer", section.dimer_dts)):
        for scheme in ("euler", "multistep"):
            points += [point(maker, scheme, dt) for dt in dts]
    return points


def _control_variate_points(section: Section, seed: int) -> list[Point]:
    """Return MALA with control variates, on each of the paper's three targets."""

    def point(maker: str, dt: float, **arguments: float) -> Point:
        return Point(
            maker=maker,
            arguments=arguments,
            scheme="metropolis",
            alpha=0.0,
            dt=dt,
            steps=section.control_steps,
            burn_in=section.control_steps // 10,
            chains=LANES,
            base_seed=seed,
            controlled=True,
        )

    return [
        point("warped_gaussian", section.mala_dt, b=section.b),
        point("periodic", _PERIODIC_MALA_DT),
        point("dimer", _DIMER_MALA_DT),
    ]


def studies(section: Section, seed: int) -> list[Study]:
    return [
        Study("beyond", _lifted_chain_points(section, seed)),
        *_equal_cost_studies(section, seed),
        Study("beyond_step_bias", _step_bias_points(section, seed)),
        Study("beyond_control", _control_variate_points(section, seed)),
    ]
