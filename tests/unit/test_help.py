"""`help()` is enough for every public call, and its examples run."""

import doctest
import importlib.util
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import nonrev

OPTIONAL = {
    "from_jax": "jax",
    "from_numpyro": "numpyro",
    "from_pymc": "pymc",
    "Run.to_arviz": "arviz",
    "Run.rank_diagnostics": "arviz",
}


def public_calls():
    calls = {name: getattr(nonrev, name) for name in nonrev.__all__}
    for home in ("exact", "skew", "targets"):
        module = calls.pop(home)
        calls |= {f"{home}.{name}": getattr(module, name) for name in module.__all__}
    calls |= {
        f"Run.{name}": member
        for name, member in vars(nonrev.Run).items()
        if inspect.isfunction(member) and not name.startswith("_")
    }
    for name in ("potential", "gradient", "observables", "with_args"):
        calls[f"Target.{name}"] = getattr(nonrev.Target, name)
    return calls


CALLS = public_calls()


@pytest.mark.pinned
@pytest.mark.parametrize("name", CALLS)
def test_it_names_each_argument_and_what_it_returns(name):
    call = CALLS[name]
    text = inspect.getdoc(call)
    assert "Example:" in text
    if inspect.isfunction(call):
        assert "Returns:" in text
    if inspect.isfunction(call) or call is nonrev.Target:
        described = re.findall(r"^    \**(\w+):", text, re.MULTILINE)
        assert set(inspect.signature(call).parameters) - {"self"} <= set(described)


@pytest.mark.parametrize("name", CALLS)
def test_its_example_runs(name):
    if name in OPTIONAL and importlib.util.find_spec(OPTIONAL[name]) is None:
        pytest.skip(f"needs {OPTIONAL[name]}")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLS[name]), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    plt.close("all")
    assert attempted > 0 and failed == 0
