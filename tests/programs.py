"""Random NumPy programs, traced and held against plain NumPy and against differences.

`python tests/programs.py FIRST LAST` tries the programs with these seeds, and prints each fault.
"""

import math
import random
import sys
import warnings

import numpy as np
from scipy import special

from nonrev.engine.evaluation import evaluate
from nonrev.models import tracing
from nonrev.models.linking import link
from nonrev.models.tracing.graph import Graph, UntraceableError

DIM = 6
_DATA = np.random.default_rng(0).standard_normal((4, DIM))
NAMES = {"np": np, "math": math, "special": special, "M": _DATA[:3], "y": _DATA[3]}
NAMES["holes"] = np.array([1.5, np.nan, 0.0, -np.inf, -0.5, np.inf])
NAMES["times"], NAMES["counts"] = np.array([0, 0.5, 1, 0, 2, 3]), np.array([2, 0, -1, 3, 1, 5])
NAMES["mask"] = np.array([1, 0, 1, 1, 0, 1], bool)

# A and B are earlier results. C is one too, or a constant. A comparison or rounding of doubles
# has an odd threshold, as a tie would hang on the last bit of a library's logarithm or sine.
CONSTANTS = "0 1 2 -3 0.0 0.37 -1.3 True np.inf -np.inf np.nan y holes times counts mask"
ELEMENTARY = """np.exp np.expm1 np.log np.log1p np.log2 np.log10 np.exp2 np.sqrt np.cbrt np.square
    np.sin np.cos np.tan np.arcsin np.arccos np.arctan np.sinh np.cosh np.tanh np.arcsinh np.arccosh
    np.arctanh np.abs np.fabs np.negative np.positive np.reciprocal special.expit special.logit
    special.log_expit special.erf special.erfc special.gammaln special.ndtr special.log_ndtr
    special.logsumexp special.softmax np.isfinite np.isnan np.isinf np.logical_not"""
ON_NUMBERS = """math.exp math.log math.sqrt math.log1p math.sin math.asin math.acos math.atan
    math.tanh math.cosh math.atanh math.erf math.lgamma math.fabs math.isnan float np.float64 abs"""
ON_TWO = """np.maximum np.minimum np.logaddexp np.hypot np.arctan2 np.power np.logical_and
    np.logical_or np.logical_xor np.add np.multiply special.xlogy max min math.pow math.atan2
    np.dot np.inner np.outer np.append np.add.outer"""
REDUCING = """np.sum np.mean np.var np.std np.prod np.max np.min np.any np.all np.cumsum np.diff
    np.linalg.norm np.nansum np.count_nonzero np.add.reduce np.maximum.reduce np.subtract.reduce"""
KINDS = [
    [f"{name}(A)" for name in ELEMENTARY.split()],
    [f"{name}(A.ravel()[0])" for name in ON_NUMBERS.split()]
    + [f"{n}(A)" for n in ON_NUMBERS.split()],
    [f"{name}({pair})" for name in ON_TWO.split() for pair in ("A, C", "C, A")],
    [f"{name}(A{axis})" for name in REDUCING.split() for axis in ("", ", axis=0", ", axis=-1")],
    [form for sign in "+-*/" for form in (f"A {sign} C", f"C {sign} A")],
    "A + B; A * B; A - B; A & B; A | B; A ^ B; ~A; -A; A @ B; sum(A); max(A); min(A); M @ A",
    [f"A ** {power}" for power in (2, 3, -1, -2, 0, 0.5, 1.5, -0.5, 2.3, "C")]
    + ["2 ** A", "times ** A"],
    """A > 0.137; A < -0.291; A <= 0.713; A >= 1.173; np.floor(A + 0.137); np.ceil(A + 0.137)
    np.round(A + 0.137); np.trunc(A + 0.137); np.sign(A - 0.137); (A + 0.137) % 1.7
    (A + 0.137) // 0.7; round(A + 0.137); math.floor(A + 0.137); np.mean(A > 0.137) > 1 / 3
    (A > 0.137) + (B > -0.291); (A > 0.137) == (B > 0.713); np.sum(A > 0.137) / 10 > 0.3""",
    """np.where(A > 0.137, B, C); np.where(mask, A, C); np.clip(A, -0.5, 0.7); A.clip(0); A[mask]
    np.where(np.isfinite(A), A, 0); np.triu(A, 1); np.trace(A); np.diff(A, 2); A.astype(float)
    np.einsum("ij,ij->i", A, B); np.einsum("ij->ji", A); np.linalg.solve(M[:, :3], A); A.item()
    np.linalg.norm(A[:, None] - A, axis=-1); np.sqrt(np.exp(A) * times); (A > 0.137).astype(int)""",
    """A[0]; A[-1]; A[1:]; A[::2]; A[::-1]; A[[0, 0, 1]]; A[:, None]; A[..., 0]; A.T; A.ravel(); A
    A.flatten(); A.reshape(2, -1); A.reshape(-1, 2).T; A.reshape(-1); A.copy(); np.asarray(A)
    np.array(A); np.asarray(A, float); np.ascontiguousarray(A); np.atleast_1d(A); np.flip(A)
    np.roll(A, 1); np.diagonal(A); np.array([A, B]); np.stack([A, B]); np.hstack([A, C])
    np.zeros_like(A); np.ones_like(A); np.zeros(6); np.ones((3, 2), order="F")""",
    """A += C; A -= C; A *= C; A /= C; A |= B; A[0] = C; A[...] = C; A[1:] = A[:-1]; A[::2] *= C
    A[mask] = C; A[[0, 0]] += C; np.add(A, C, out=A); np.fill_diagonal(A, C); A.ravel()[0] = C
    np.asarray(A)[...] = C; A.reshape(-1)[1] = C; A.T[0] = C""",
]
KINDS = [
    [form.strip() for form in kind.replace("\n", ";").split(";")] if isinstance(kind, str) else kind
    for kind in KINDS
]
IN_PLACE = KINDS[-1]


def compiled(lines, names):
    """The function that returns all its variables, and a smooth sum of their finite elements."""
    scope = dict(NAMES, __name__="program")
    flat = ", ".join(f"np.ravel(np.asarray({name}, float))" for name in names)
    exec("\n    ".join(["def values(x):", *lines, f"return np.concatenate([{flat}])"]), scope)
    exec(
        "def potential(x):\n    v = values(x)\n"
        "    return np.arcsinh(np.where(np.isfinite(v), v, 0)) @ np.cos(np.arange(len(v)))",
        scope,
    )
    return scope["values"], scope["potential"]


def in_python(function, x):
    """None where it raises an error."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="error"):
            return np.asarray(function(x.copy()))
    except Exception:
        return None


def _is_traced(function, size):
    try:
        return bool(tracing._trace(Graph(DIM), (function, ()), size))
    except UntraceableError:
        return False


def program(seed, length=20):
    """Lines that can be traced and that run at some points, the names that they set, and a size.

    A line that is refused needs no test, as then a slower way runs the function.
    """
    choose, points = (
        random.Random(seed).choice,
        np.random.default_rng(seed).standard_normal((3, DIM)),
    )
    lines, names, size = [], ["x"], DIM
    while len(lines) < length:
        form = line = choose(choose(KINDS))
        operands = {"A": choose(["x", *names, *names[-2:]]), "B": choose(names)}
        other = choose([choose(names), choose(CONSTANTS.split())])
        for letter, value in (operands | {"C": other}).items():
            line = line.replace(letter, f"({value})" if value[0] == "-" else value)
        new = [] if form in IN_PLACE else [f"v{len(lines)}"]
        line = " = ".join([*new, line])
        function = compiled([*lines, line], names + new)[0]
        found = [one for x in points if (one := in_python(function, x)) is not None]
        if len(found) > 1 and len(found[0]) < size + 40 and _is_traced(function, len(found[0])):
            lines, names, size = [*lines, line], names + new, len(found[0])
    return lines, names, size


def _value_fault(function, x, found):
    """Rounding is allowed as much as the values move when x changes in its last digits."""
    expected = in_python(function, x)
    nearby = [
        in_python(function, x * (1 + size * _DATA[k])) for k in range(3) for size in (1e-14, -1e-14)
    ]
    if expected is None:
        return None if np.isnan(found).all() else "Python raises an error"
    if any(one is None for one in nearby):
        return None
    with np.errstate(all="ignore"):
        noise = np.nan_to_num(abs(np.array(nearby) - expected), posinf=np.inf).max(axis=0)
        agrees = np.isclose(found, expected, 1e-9, 1e-9, equal_nan=True) | (
            abs(found - expected) <= 100 * noise
        )
    return (
        None
        if agrees.all()
        else f"{found[~agrees][:3]} at {np.flatnonzero(~agrees)[:3]}, not {expected[~agrees][:3]}"
    )


def _slope_fault(potential, x, found, values):
    """Along one line, wherever two step sizes agree that the function is smooth."""
    # Among huge numbers the jumps of a floor lie so close that they look like a slope.
    if abs(values[np.isfinite(values)]).max(initial=0) > 1e5:
        return None
    direction, ends = _DATA[0], []
    for step in (1e-4, -1e-4, 1e-6, -1e-6, 0):
        ends.append(in_python(potential, x + step * direction))
    if any(one is None for one in ends):
        return None
    coarse, fine = (ends[0] - ends[1]) / 2e-4, (ends[2] - ends[3]) / 2e-6
    bend, allowed = (ends[2] + ends[3] - 2 * ends[4]) / 1e-6, 1e-4 * (1 + abs(fine))
    if max(abs(coarse - fine), abs(bend)) > allowed / 3 or abs(found @ direction - fine) < allowed:
        return None
    return f"a slope of {found @ direction}, not {fine}"


def fault(seed):
    """None if the trace is right."""
    lines, names, size = program(seed)
    values, potential = compiled(lines, names)
    density = tracing.density(DIM, (potential, ()), None)
    observe = tracing.observe(DIM, [(values, ())], [size])
    points = np.random.default_rng([seed, 1]).standard_normal((16, DIM))
    points *= np.geomspace(0.3, 3, 16)[:, None]
    _, slopes, found = evaluate(*link(DIM, size, density, observe), points)
    for x, slope, row in zip(points, slopes, found, strict=True):
        if words := _value_fault(values, x, row) or _slope_fault(potential, x, slope, row):
            return "\n    ".join([f"seed {seed}: {words}, at x = {x.round(3)}", *lines])
    return None


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    count = sum(not print(words, flush=True) for words in map(fault, seeds) if words)
    print(f"{count} of {len(seeds)} programs were wrong")
