"""The loop does what the policy says, for chains and ladders alike, and keeps its accounts."""

import pickle

import numpy as np
import pytest

import nonrev
from nonrev import Target
from nonrev.diagnostics.evidence import Finding, need
from nonrev.loop import policy

pytestmark = pytest.mark.pinned

NORMAL = Target(3, lambda x: x @ x / 2, x0=np.ones(3))
CALLS = [nonrev.estimate, nonrev.temper]


def reasons(run, action):
    return [one.reason for one in run.history if one.action == action]


@pytest.mark.parametrize("call", CALLS)
def test_one_function_and_one_line_make_a_run_begin_again(monkeypatch, call):
    def first_try(run):
        return None if run.sampler.settings.warm_up.stiff_tails else Finding("The first try.")

    before = call(NORMAL, ess=500, seed=1)
    monkeypatch.setitem(policy.POLICY, first_try, policy.SHORTEN)
    run = call(NORMAL, ess=500, seed=1)
    assert reasons(run, "begin again") == ["with a smaller step size, for first try"]
    assert run.scheme == before.scheme and run.acceptance > before.acceptance
    assert not run.notes and (abs(run.mean) < 4 * run.stderr).all()


@pytest.mark.parametrize("call", CALLS)
def test_the_history_accounts_for_every_gradient(call):
    run = call(NORMAL, ess=20_000, control_variates=False, seed=1)
    longer = pickle.loads(pickle.dumps(run)).extend(100)
    assert longer.history[: len(run.history)] == run.history and reasons(run, "grow")
    for one in (run, longer):
        spent = one.warmup_gradient_evaluations + one.chains * one.gradient_evaluations
        assert sum(decision.gradients for decision in one.history) == spent
    assert (run.history[0].action, run.history[-1].action) == ("warm up", "stop")
    assert "done what was asked" in str(run.history) and "done what" not in str(run)


def test_the_history_says_how_far_most_scouts_went():
    """The hottest has a spread of √600 = 24 standard deviations, and a few stray much further."""
    (reason,) = reasons(nonrev.estimate(NORMAL, seed=1), "scout")
    assert 10 < int(reason.split("within ")[1].split()[0]) < 60


def test_a_check_that_cannot_be_made_is_listed(monkeypatch):
    def second_sight(_run):
        need(False, "nobody has it")

    monkeypatch.setitem(policy.POLICY, second_sight, policy.WARN)
    run = nonrev.sample(NORMAL, scheme="underdamped", steps=1000, seed=1)
    assert "second sight, as nobody has it" in reasons(run, "not checked")
    assert any("no draws were kept" in one for one in reasons(run, "not checked"))
