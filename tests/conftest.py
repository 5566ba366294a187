import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def external_data():
    """A folder with `posteriordb/` and `stan-chains/`, which this project does not ship."""
    beside_checkout = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("NONREV_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("needs third-party data: set NONREV_DATA (see docs/benchmarks.md)")
    return folder
