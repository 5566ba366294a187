"""The policy, as a table. Nothing is sampled."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nonrev.diagnostics.evidence import Finding
from nonrev.loop.policy import (
    GIVE_UP,
    GROW,
    POLICY,
    REDO,
    SHORTEN,
    TEMPER,
    WARN,
    WEAKEN,
    Grow,
    Response,
    Restart,
    Standing,
    Stop,
    decide,
)

pytestmark = pytest.mark.pinned

A_CHECK_FOR = {response: check for check, response in POLICY.items()}
DONE, HOPELESS = Stop("as it had done what was asked", False), Stop("as more steps would not help")
SHORT, ANY = {"shortfall": 2}, {"remedies": list(Response), "halvings_left": 1}


def again(remedy):
    return Restart(remedy, A_CHECK_FOR[remedy])


def found(responses, size=math.inf):
    return {A_CHECK_FOR[response]: Finding("", size=size, growth=4) for response in responses}


@pytest.mark.parametrize(
    ("responses", "standing", "action"),
    [
        ([], {}, DONE),
        ([WARN], ANY, DONE),
        ([], SHORT, Grow(2300)),
        ([GROW], {}, DONE),
        ([GROW], {"shortfall": 0.1}, Grow(4600, A_CHECK_FOR[GROW])),
        ([WARN], {"shortfall": 1000}, Grow(8000)),
        ([], SHORT | {"by_gradients": 1500}, Grow(1500)),
        ([], SHORT | {"by_gradients": 1000}, Stop("at its limit, max_gradients")),
        ([], SHORT | {"by_gradients": 5000, "by_seconds": 990}, Stop("at its limit, max_seconds")),
        ([GIVE_UP], SHORT | ANY, HOPELESS),
        ([GIVE_UP], {}, DONE),
        ([GIVE_UP, SHORTEN], SHORT | ANY, HOPELESS),
        ([SHORTEN], ANY, again(SHORTEN)),
        ([SHORTEN], SHORT, Grow(2300)),
        ([SHORTEN], ANY | {"halvings_left": 0}, DONE),
        ([SHORTEN], ANY | {"by_seconds": 3000}, DONE),
        ([SHORTEN, TEMPER], ANY, again(TEMPER)),
        ([TEMPER], SHORT, HOPELESS),
        ([WEAKEN], ANY, again(WEAKEN)),
        ([WEAKEN], {}, DONE),
        ([TEMPER, GIVE_UP, REDO], ANY, again(REDO)),
    ],
)
def test_what_happens_next(responses, standing, action):
    assert decide(found(responses), Standing(1000, **standing)) == action


@pytest.mark.parametrize(
    ("standing", "action"),
    [({}, DONE), ({"shortfall": 5}, again(SHORTEN)), ({"variance_reduction": 5}, again(SHORTEN))],
)
def test_a_small_bias_counts_if_the_error_bars_are_to_shrink(standing, action):
    assert decide(found([SHORTEN], size=0.5), Standing(1000, **ANY | standing)) == action


@given(st.sets(st.sampled_from(list(A_CHECK_FOR))), st.floats(0, 1e9), st.integers(1, 10**6))
def test_a_run_that_cannot_begin_again_ends_within_its_limit(responses, shortfall, limit):
    now = Standing(1, shortfall, by_gradients=limit)
    while isinstance(action := decide(found(responses), now), Grow):
        assert now.steps < action.steps <= limit
        now = now._replace(steps=action.steps)
    assert isinstance(action, Stop)


def test_a_bias_is_judged_by_the_precision_that_the_limits_allow():
    slight = found([SHORTEN], size=0.2)
    unlimited = Standing(1000, shortfall=10**6, **ANY)
    assert decide(slight, unlimited) == again(SHORTEN)
    assert decide(slight, unlimited._replace(by_gradients=5000)) == Grow(5000)
