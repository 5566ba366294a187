"""How a user wants figures to look: with notes or without, and in a matplotlib style."""

import logging
from collections.abc import Sequence
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

from nonrev.replication.config.yaml_text import ConfigError

BASE_FILE = Path(__file__).with_name("matplotlibrc")


class Style(NamedTuple):
    """The config's section `style`, once its file has been found."""

    notes: bool = True
    file: str | None = None

    @classmethod
    def located(cls, notes: bool, file: str | None, folders: Sequence[Path]) -> "Style":
        """Take the file from the first folder that holds it, or raise a `ConfigError`."""
        if file is None:
            return cls(notes)
        for folder in folders:
            path = folder / Path(file).expanduser()
            if path.is_file():
                style = cls(notes, str(path.resolve()))
                style.overrides()
                return style
        raise ConfigError(f"style.file = {file!r}: there is no such file")

    @property
    def files(self) -> list[Path]:
        """Those on which a figure's look depends."""
        return [BASE_FILE] if self.file is None else [BASE_FILE, Path(self.file)]

    def overrides(self) -> dict[Any, Any]:
        """Return the settings in the user's file."""
        if self.file is None:
            return {}
        # Imported late, since every command reads the config, and matplotlib is slow to load.
        import matplotlib

        # Matplotlib only logs a line that it cannot use, and goes on without it.
        complaints = BufferingHandler(capacity=1000)
        complaints.setLevel(logging.WARNING)
        log = logging.getLogger("matplotlib")
        log.addHandler(complaints)
        try:
            settings = matplotlib.rc_params_from_file(self.file, use_default_template=False)
        except (OSError, UnicodeDecodeError) as error:
            raise ConfigError(f"style.file cannot be read as UTF-8: {error}") from None
        finally:
            log.removeHandler(complaints)
        if complaints.buffer:
            complaint = complaints.buffer[0].getMessage().strip().splitlines()[0]
            raise ConfigError(f"style.file: {complaint}")
        return dict(settings)
