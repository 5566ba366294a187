"""What `nonrev.Scheme` refuses before any run, and the stages that it makes of a step."""

import inspect

import numpy as np
import pytest

import nonrev
from nonrev import Scheme, targets
from nonrev.user_schemes.binding import find_scheme
from nonrev.user_schemes.scheme import TAKEN_NAMES
from nonrev.warm_up.settings import request

pytestmark = pytest.mark.pinned

TARGET = targets.gaussian(linear=[1, 0, 0])
RANDOM = np.random.default_rng(0)
CALLS = []


def euler(x, sde, *, heat=1.0):
    return x + sde.dt * sde.drift(x) + np.sqrt(2 * heat * sde.dt) * sde.normal()


def momentum(x, sde):
    return [sde.normal()]


@pytest.mark.parametrize(
    ("step", "start", "message"),
    [
        (lambda x, sde: x[:2], None, r"must return x with shape \(3,\), not \(2,\)"),
        (lambda x, sde: x.sum(), None, r"must return x with shape \(3,\), not \(\)"),
        (lambda x, sde: None, None, "returns nothing"),
        (lambda x, sde: (x, x), None, r"not \(2, 3\)"),
        (lambda x, sde: x * 1j, None, "as real numbers alone"),
        (lambda x, sde: x if sde.uniform() < 0.5 else x[0], None, r"shape \(3,\)"),
        (lambda x, sde: sde.gradient(x[0]), None, r"sde.gradient takes a vector of shape \(3,\)"),
        (lambda x, sde: sde.hessian(x), None, "AttributeError.*hessian"),
        (lambda x, sde, p: x, momentum, "must return x, p: the new position"),
        (lambda x, sde, p: (x, p[0]), momentum, r"must return p with shape \(3,\)"),
        (lambda x, sde, p: (x, p), lambda x, sde: sde.normal(), r"start .* the list \[p\]"),
        (lambda x, sde: x + RANDOM.normal(size=3), None, "random in itself.*sde.normal"),
        (lambda x, sde: x + 1e-30 * np.random.default_rng().normal(), None, "without a seed"),
        (lambda x, sde, p: (x, p), lambda x, sde: [RANDOM.normal(size=3)], "start .* is random"),
    ],
)
def test_a_faulty_step_is_refused(step, start, message):
    with pytest.raises(ValueError, match=message):
        nonrev.sample(TARGET, scheme=Scheme(step, 1, start), dt=0.1, steps=10**12)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((lambda x, sde, *, steps=3: x, 1), ValueError, "option steps .* clashes"),
        ((lambda x, sde, alpha=3: x, 1), ValueError, "read sde.alpha"),
        ((lambda x, sde, *, mass: x, 1), TypeError, "option mass .* needs a default"),
        ((lambda x, sde, p: x, 1), TypeError, "has the state p, so it needs start"),
        ((euler, 1, momentum), TypeError, "takes none"),
        ((lambda x: x, 1), TypeError, "must take x and sde"),
        (("euler", 1), TypeError, "must be a function"),
        ((euler, 0), ValueError, "order must be positive"),
    ],
)
def test_a_faulty_signature_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        Scheme(*arguments)


def test_no_argument_of_a_call_can_be_an_option():
    calls = (nonrev.sample, nonrev.estimate, nonrev.sweep, request)
    names = {name for call in calls for name in inspect.signature(call).parameters}
    assert names - {"friction", "options"} == TAKEN_NAMES


def test_settings_that_do_not_suit_the_step_are_refused():
    given = {"dt": 0.1, "steps": 10**12}
    with pytest.raises(TypeError, match=r"euler has no option 'friction'\. Its options are: heat"):
        nonrev.sample(TARGET, scheme=Scheme(euler, 1), friction=2, **given)
    with pytest.raises(TypeError, match=r"goes in as nonrev.Scheme\(step"):
        nonrev.sample(TARGET, scheme=euler, **given)
    with pytest.raises(ValueError, match="has no skew drift"):
        nonrev.sample(TARGET, scheme=Scheme(lambda x, sde: x, 1), alpha=1, **given)
    with pytest.raises(ValueError, match=r"cannot take J\(x\), which only sde.drift"):
        turning = Scheme(lambda x, sde: x + sde.skew(x), 1)
        nonrev.sample(TARGET, scheme=turning, J=lambda x: np.zeros((3, 3)), **given)
    with pytest.raises(ValueError, match="Two schemes of this sweep are called 'euler'"):
        nonrev.sweep(TARGET, schemes=[Scheme(euler, 1), "euler"])


def until_it_settles(x, sde):
    y = x
    while abs(y - x - sde.dt * sde.drift(y)).max() > 1e-6:
        y = x + sde.dt * sde.drift(y)
    return y


def logs_its_calls(x, sde):
    CALLS.append(1)
    return euler(x, sde)


def tells_symbols_from_numbers(x, sde):
    return euler(x, sde) if type(x) is np.ndarray else x


def delayed_rejection(x, sde):
    for scale in (1, 0.5, 0.25):
        y = x + scale * sde.normal()
        if sde.uniform() < np.exp(sde.potential(x) - sde.potential(y)):
            return y
    return x


def writes_to_its_arguments(x, sde):
    force = sde.gradient(x)
    force *= sde.dt
    x[0] -= force[1]
    x += np.roll(sde.normal(), 1) - sde.skew(sde.gradient(x))
    return x


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (until_it_settles, "loops until a condition on x is met"),
        (logs_its_calls, "changes something outside itself"),
        (tells_symbols_from_numbers, "its trace gave other values"),
        (delayed_rejection, None),
        (writes_to_its_arguments, None),
    ],
)
def test_a_step_is_traced_only_if_that_gives_the_values_of_python(step, reason):
    why_slow = find_scheme(Scheme(step, 1), TARGET).user_step.why_slow
    assert why_slow is None if reason is None else reason in why_slow
