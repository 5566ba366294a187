"""A user's functions run as Python would run them, in the tails and at the walls too."""

import math

import numpy as np
import pytest
from marks import may_be_too_short
from scipy.integrate import quad

import nonrev
from nonrev import SamplingWarning, Target

# These runs only exercise the user's functions, so they need not be long enough to mix.

MALA = {"scheme": "metropolis", "dt": 0.5, "seed": 1, "progress": False}


def half_square(x):
    return x @ x / 2


def caught(x):
    try:
        rate = math.sqrt(x[0] + 1)
    except ValueError:
        rate = 0.0
    return x[0] ** 2 / 2 + (rate - 0.5) ** 2 / 2


def floored(x):
    with np.errstate(invalid="ignore"):
        return x[0] ** 2 / 2 + (max(0.0, np.sqrt(x[0] + 1)) - 0.5) ** 2 / 2


@pytest.mark.parametrize(("potential", "way"), [(caught, "python"), (floored, "traced")])
def test_what_python_mends_is_no_wall(potential, way):
    mass, first = (
        quad(lambda v, k=k: v**k * math.exp(-potential([v])), -10, 10, points=[-1])[0]
        for k in (0, 1)
    )
    run = nonrev.sample(Target(1, potential, x0=[0.5]), steps=600, burn_in=20, **MALA)
    assert run.target.way == way and abs(run.mean[0] - first / mass) < 4 * run.stderr[0] < 0.1


def test_an_error_in_traced_code_is_counted_and_named():
    target = Target(1, lambda x: x[0] ** 2 / 2 + 1 / (1 + math.exp(-400 * x[0])), x0=[0.5])
    with pytest.warns(SamplingWarning, match=r"Your functions raised \d+ errors"):
        run = nonrev.sample(target, steps=500, **MALA)
    assert target.way == "traced" and run.errors > 20
    assert "OverflowError" in run.notes[0] and "at x = (-" in run.notes[0]


def test_numba_does_not_get_to_count_what_numpy_would_join():
    def either(x):
        return (x[0] > 2.5) + (x[1] > 2.5) if x[0] < 99 else np.True_

    target = Target(2, half_square, observables=either)
    assert target.observables([3, 3]) == 1 and "adds truth values" in target.explanation


@pytest.mark.parametrize("part", ["wall", "observable"])
@pytest.mark.filterwarnings("ignore:A few rare events")  # the departure is one, by design
@may_be_too_short
def test_a_departure_that_chains_hardly_meet_is_noticed(part):
    """numba takes a whole number to a negative power as 0. Under 1% of the mass lies past 2.6."""
    two = 2

    def potential(x):
        return half_square(x) + (np.log(2 * two**-1) if x[0] > 2.6 and part == "wall" else 0.0)

    def observable(x):
        return x[0] + (100 * two**-1 if x[0] > 2.6 and part == "observable" else 0.0)

    target = Target(1, potential, lambda x: x, observable, x0=[0])
    assert "Python" not in target.explanation
    nonrev.sample(target, steps=30, chains=32, **MALA)
    assert "where Python gives" in target.explanation


def test_args_may_hold_many_arrays():
    def potential(x, groups):
        total = 0.0
        for group in groups:
            total += (group[0] - x[0]) ** 2 if group[0] < x[0] else 0.0
        return total

    groups = tuple(np.full(2, k / 100) for k in range(150))
    target = Target(1, potential, args=(groups,))
    assert target.way == "compiled"
    assert target.potential([1.4]) == pytest.approx(potential([1.4], groups))


@may_be_too_short
def test_a_potential_with_a_work_array_gives_one_threads_digits():
    data, work = np.linspace(-1, 1, 20_000), np.empty(20_000)

    def potential(x):
        np.subtract(data, x[0], out=work)
        return np.square(work, out=work).mean() / 2

    target = Target(1, potential, lambda x: x, x0=[0.5])
    one, two = (nonrev.sample(target, steps=40, chains=32, threads=n, **MALA) for n in (1, 2))
    assert (one.chain_means == two.chain_means).all()


@pytest.mark.parametrize("branches", [False, True])
def test_an_observable_may_return_a_dict(branches):
    def several(x):
        return {"b": x**2, "a": 7 if branches and x[0] > 99 else x[0]}

    alone = Target(2, half_square, observables=several)
    among = Target(2, half_square, observables={"g": several, "h": np.sum})
    assert alone.observable_names == ("b[0]", "b[1]", "a")
    assert among.observable_names == ("g.b[0]", "g.b[1]", "g.a", "h")
    assert among.observables([2, 3]).tolist() == [4, 9, 2, 5]
    assert ("observables are" in among.explanation) == branches
