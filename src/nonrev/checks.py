"""Turn what a caller passed into what the library needs, or say what is wrong with it.

Each check returns the value in its standard type, or raises a ValueError that starts with `name`.
"""

import math
import numbers
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SYMMETRY_TOLERANCE = 1e-6
"""Relative to a matrix's size. It admits a matrix that was rounded to single precision."""
_LARGEST_DIM = 10**7
"""One vector of a block of chains then takes over a gigabyte, and a step needs several."""
_LARGEST_EXACT_INTEGER = 2**53
"""Beyond it, a float cannot hold every whole number."""


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def finite_number(name: str, value: Any) -> float:
    if not _is_real(value) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return float(value)


def whole_number(name: str, value: Any, least: int, most: float = _LARGEST_EXACT_INTEGER) -> int:
    """Return the value as an int. A float such as `1e6` counts as whole."""
    if _is_real(value) and _LARGEST_EXACT_INTEGER <= most < value < math.inf:
        raise ValueError(f"{name} is too large: it must be at most {most:.3g}, not {value!r}")
    if not _is_real(value) or not least <= value <= most or value % 1 != 0:
        is_unbounded = most >= _LARGEST_EXACT_INTEGER
        bounds = f"of at least {least}" if is_unbounded else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


def dimension(value: Any, most: int = _LARGEST_DIM) -> int:
    """Return `dim` as an int. Call this before anything of that size is made."""
    if whole_number("dim", value, least=1) > most:
        raise ValueError(f"dim must be at most {most}, not {value!r}: more would not fit in memory")
    return int(value)


def one_of(name: str, value: Any, choices: Any) -> str:
    """Return the value if it is among the choices. The error suggests the closest one."""
    if not isinstance(value, str) or value not in choices:
        close = get_close_matches(str(value).lower(), list(choices), n=1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")
    return value


def observable_index(observable: Any, names: tuple[str, ...]) -> int:
    """Return the index of an observable that is given by its index or by its name."""
    if isinstance(observable, str):
        return names.index(one_of("observable", observable, names))
    return whole_number("observable", observable, least=0, most=len(names) - 1)


def finite_array(name: str, value: Any) -> Array:
    """Return a C-ordered copy in double precision."""
    try:
        if np.iscomplexobj(value):
            # NumPy would drop the imaginary part, with only a warning.
            raise TypeError
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers, not {value!r}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def _check_square(name: str, matrix: Any, dim: int | None, transpose_sign: int) -> None:
    """Raise ValueError unless the matrix is dim × dim, and `transpose_sign` times its transpose."""
    if dim is None:
        dim = matrix.shape[0] if matrix.ndim else 1
    if matrix.shape != (dim, dim):
        raise ValueError(f"{name} must be a {dim} × {dim} matrix, but has shape {matrix.shape}")
    if abs(matrix - transpose_sign * matrix.T).max() > SYMMETRY_TOLERANCE * abs(matrix).max():
        kind = "symmetric" if transpose_sign > 0 else "antisymmetric (equal to minus its transpose)"
        raise ValueError(f"{name} must be {kind}")


def symmetric_matrix(name: str, value: Any, dim: int | None = None) -> Array:
    """Return the matrix, made exactly symmetric. Without `dim`, any size will do."""
    matrix = finite_array(name, value)
    _check_square(name, matrix, dim, transpose_sign=1)
    return (matrix + matrix.T) / 2


def positive_definite_matrix(name: str, value: Any, dim: int | None = None) -> Array:
    matrix = symmetric_matrix(name, value, dim)
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} must be positive definite") from None
    return matrix


def skew_matrix(value: Any, dim: int) -> Any:
    """Return J, made exactly antisymmetric: a dense array, or a CSR array if it came sparse."""
    if hasattr(value, "tocsr"):
        from scipy.sparse import csr_array

        matrix = csr_array(value, dtype=float)
        finite_array("J", matrix.data)
    else:
        matrix = finite_array("J", value)
    _check_square("J", matrix, dim, transpose_sign=-1)
    matrix = (matrix - matrix.T) / 2
    if not isinstance(matrix, np.ndarray):
        matrix = matrix.tocsr()
        matrix.sum_duplicates()
    return matrix


def dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def starts(value: Any, dim: int) -> Array:
    """Return one start or several, with shape (count, dim)."""
    points = np.atleast_2d(finite_array("x0", value))
    if points.ndim != 2 or points.shape[1] != dim or len(points) == 0:
        raise ValueError(f"x0 must have shape ({dim},) or (chains, {dim}), not {np.shape(value)}")
    return points
