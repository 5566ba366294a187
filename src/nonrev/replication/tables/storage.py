"""Read and write tables, as CSV in UTF-8 whose last column is the format version."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from nonrev.replication.files import DamagedFileError, check_format, write_bytes

FORMAT_VERSION = 1
# A spreadsheet would run a cell that begins like this, so it is stored behind an apostrophe.
_FORMULA = r"(?='*\s*[=+\-@\t\r])"


def _replace_in_text(table: pd.DataFrame, pattern: str, new: str) -> pd.DataFrame:
    """Return a copy of the table, with the pattern replaced in every cell that holds text."""

    def replace(cell: object) -> object:
        return re.sub(pattern, new, cell) if isinstance(cell, str) else cell

    if len(table) == 0:
        return table.copy()
    text_columns = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    return table.assign(**{name: table[name].map(replace) for name in text_columns})


@dataclass(frozen=True)
class Tables:
    """A folder of tables, such as `results/default/tables`."""

    directory: Path

    def path(self, name: str) -> Path:
        return self.directory / f"{name}.csv"

    def write(self, name: str, table: pd.DataFrame) -> None:
        escaped = _replace_in_text(table, f"^{_FORMULA}", "'")
        cells = escaped.assign(format_version=FORMAT_VERSION)
        # Only with this line end does every Python quote a cell that holds a carriage return.
        text = cells.to_csv(index=False, float_format="%.10g", lineterminator="\r\n")
        # The file's own lines end in a plain newline, so drop each carriage return outside quotes.
        text = re.sub(r'("[^"]*")|\r', r"\1", text)
        write_bytes(self.path(name), text.encode())

    def __getitem__(self, name: str) -> pd.DataFrame:
        path = self.path(name)
        try:
            # Only an empty cell is missing, and a name is text even if it looks like a number.
            table = pd.read_csv(
                io.BytesIO(path.read_bytes()),
                keep_default_na=False,
                na_values=[""],
                dtype={"observable": str},
            )
            if "format_version" not in table or table.format_version.isna().any():
                raise ValueError("a row lacks its last column, format_version")
            versions = table.pop("format_version").astype(int)
        except ValueError as error:
            raise DamagedFileError(f"{path} is damaged ({error}). Delete it and rerun.") from None
        check_format(path, max(versions, default=FORMAT_VERSION), FORMAT_VERSION)
        if "observable" in table:
            table = table.fillna({"observable": ""})
        return _replace_in_text(table, f"^'{_FORMULA}", "")
