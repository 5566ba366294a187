"""What a table holds comes back from its file, and reaches a figure for what it is."""

import csv

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from nonrev.replication.tables.storage import Tables

pytestmark = pytest.mark.pinned


@given(st.lists(st.text("=+-@' \t\r\n\",.01eNAπ", max_size=4), min_size=1, max_size=5))
@example(["NA", "None", "null", "nan", "N/A", "=SUM(A1)", "'=1", " +x", "a\rb", ""])
@example(["007", "1e3"])
@example(["True", "False"])
def test_a_name_stays_text(tmp_path_factory, names):
    tables = Tables(tmp_path_factory.mktemp("tables"))
    tables.write("mine", pd.DataFrame({"observable": names, "mean": -1.0, "stderr": float("nan")}))
    read = tables["mine"]
    assert list(read.observable) == names
    assert (read["mean"] == -1).all() and read.stderr.isna().all()
    with tables.path("mine").open(newline="", encoding="utf-8") as stream:
        assert not any(row[0].strip().startswith(tuple("=+-@")) for row in csv.reader(stream))
