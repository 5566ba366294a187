"""The kinds of value in a config. Each accepts the ways in which YAML and `--config` spell it."""

import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

# Upper limits, so that a mistyped size is refused before any job is planned.
MOST_CHAINS = 32_768
MOST_STEPS = 10**12
MOST_GRID_POINTS = 200
MOST_DIMENSIONS = 32
MOST_OBSERVABLES = 8


def _number(value: Any) -> float:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+(,\d+)+\s*", value):
        raise ValueError("write a number with a decimal point and no commas, as 0.001")
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("must be a finite number, as 5, 0.25 or 1e-3")
    return number


def _whole(value: Any) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError("must be a whole number, as 1000 or 1e6")
    return int(number)


def _as_list(value: Any) -> Any:
    if isinstance(value, str) and "," in value:
        raise ValueError("write a list in brackets, as [0, 2.5, 5]")
    return value if isinstance(value, list | tuple) else [value]


def _sorted_without_repeats(values: list[Any]) -> list[Any]:
    return sorted(set(values))


def _without_repeats(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    if len({len(row) for row in rows}) > 1:
        raise ValueError("its rows must be equally long")
    return rows


def _as_rows(value: Any) -> Any:
    """Return a single vector as a list of one row, and anything else as it is."""
    if not isinstance(value, list) or not value:
        return value
    has_rows = any(isinstance(entry, list) for entry in value)
    return value if has_rows else [value]


def grid_of(item: Any, least: int = 1) -> Any:
    """Return the type of a sorted list without repeats, for which a single value may stand."""
    size = Field(min_length=least, max_length=MOST_GRID_POINTS)
    return Annotated[
        list[item], size, BeforeValidator(_as_list), AfterValidator(_sorted_without_repeats)
    ]


def names_of(item: Any, most: int) -> Any:
    """Return a type like that of `grid_of`, but which keeps the order given."""
    size = Field(max_length=most)
    return Annotated[list[item], size, BeforeValidator(_as_list), AfterValidator(_without_repeats)]


def whole(least: int, most: int) -> Any:
    """Return the type of a whole number within these bounds, which may be written as 1e6."""
    return Annotated[int, Field(ge=least, le=most), BeforeValidator(_whole)]


def number(**bounds: Any) -> Any:
    """Return the type of a finite number within pydantic's bounds, such as `gt=0`."""
    return Annotated[float, Field(**bounds), BeforeValidator(_number)]


def _none_from_text(value: Any) -> Any:
    return None if value in ("null", "None", "~") else value


Number: Any = number(ge=-1e6, le=1e6)
Positive: Any = number(gt=0, le=1e6)
Steps: Any = whole(1, MOST_STEPS)
BurnIn: Any = whole(0, MOST_STEPS)
ChainCount: Any = whole(1, MOST_CHAINS)
Alphas: Any = grid_of(Number)
OR_NULL = BeforeValidator(_none_from_text)
OptionalAlphas: Any = Annotated[Alphas | None, OR_NULL]
Divisors: Any = grid_of(number(ge=1e-3, le=1e6), least=0)
_Row: Any = Annotated[list[Number], Field(min_length=1, max_length=MOST_DIMENSIONS)]
Vector: Any = _Row
Matrix: Any = Annotated[
    list[_Row], Field(min_length=1, max_length=MOST_DIMENSIONS), AfterValidator(_rectangular)
]
Vectors: Any = Annotated[
    list[_Row],
    Field(min_length=1, max_length=MOST_OBSERVABLES),
    BeforeValidator(_as_rows),
    AfterValidator(_rectangular),
]
StepSizes: Any = grid_of(Positive)
FinePoints: Any = whole(0, 100)
Seed: Any = whole(0, 2**32)
