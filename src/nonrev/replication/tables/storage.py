"""Read and write tables, as CSV in UTF-8 whose last column is the format version."""

import io
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from nonrev.replication.files import DamagedFileError, check_format, write_bytes

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Tables:
    """A folder of tables, such as `results/default/tables`."""

    directory: Path

    def path(self, name: str) -> Path:
        return self.directory / f"{name}.csv"

    def write(self, name: str, table: pd.DataFrame) -> None:
        versioned = table.assign(format_version=FORMAT_VERSION)
        text = versioned.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        write_bytes(self.path(name), text.encode())

    def __getitem__(self, name: str) -> pd.DataFrame:
        path = self.path(name)
        try:
            table = pd.read_csv(io.BytesIO(path.read_bytes()))
            if "format_version" not in table or table.format_version.isna().any():
                raise ValueError("a row lacks its last column, format_version")
            versions = table.pop("format_version").astype(int)
        except ValueError as error:
            raise DamagedFileError(f"{path} is damaged ({error}). Delete it and rerun.") from None
        check_format(path, max(versions, default=FORMAT_VERSION), FORMAT_VERSION)
        return table
