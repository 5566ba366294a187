import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
import shaking
from checkouts import ENVIRONMENT, install_wheel, sources_of
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--shake", type=int, default=0, help="other noise and rounding: 1, 2, ...")


def pytest_configure(config):
    if shift := config.getoption("shake"):
        shaking.shake(shift)


def pytest_collection_modifyitems(config, items):
    def is_pinned(item):
        return (mark := item.get_closest_marker("pinned")) and mark.args != (False,)

    if config.getoption("shake"):
        items[:] = [item for item in items if not is_pinned(item)]


@pytest.fixture(scope="session")
def seed(request):
    """As a setting for the workflow, whose jobs are beyond the reach of `shaking`."""
    return f"seed={2016 + request.config.getoption('shake')}"


@pytest.fixture(scope="session")
def external_data():
    """A folder with `posteriordb/` and `stan-chains/`, which this project does not ship."""
    beside_checkout = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("NONREV_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("needs third-party data: set NONREV_DATA (see docs/benchmarks.md)")
    return folder


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """A wheel's copy of the project, so that any file which the package lacks is missed."""
    return install_wheel(tmp_path_factory.mktemp("my packages"))


@pytest.fixture(scope="session")
def finished(checkout, tmp_path_factory, seed):
    folder = tmp_path_factory.mktemp("my run")
    script = "from nonrev.replication.command import main; main()"
    line = [sys.executable, "-c", script, folder, "-p", "-j2", "--config", "scale=smoke", seed]
    environment = ENVIRONMENT | {"PYTHONPATH": str(sources_of(checkout))}
    with (folder / "output.txt").open("w") as output:
        done = subprocess.run(line, cwd=folder, env=environment, stdout=output, stderr=output)
    assert done.returncode == 0, (folder / "output.txt").read_text("utf-8")
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """A copy of the finished run, for a test to change."""
    return shutil.copytree(finished, tmp_path / "run")
