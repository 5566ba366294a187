"""Targets that nobody chose, whose means, quantiles and log Z are known. One seed gives one.

A target is a product of a few parts. It may then be mixed with a shifted and narrowed copy of
itself, turned, put into other units, and given a constant.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from nonrev import Target

LOG_2PI = np.log(2 * np.pi)
PROBABILITIES = (0.05, 0.5, 0.95)
_EXACT_DRAWS = 400_000


class Part(NamedTuple):
    kind: str
    potential: Callable
    """With Z = 1."""
    draw: Callable
    """From a generator and a count, independent draws in rows."""
    mean: np.ndarray


def normal(random):
    dim = random.integers(1, 9)
    return Part(
        "normal",
        lambda x: np.sum(x**2) / 2 + dim * LOG_2PI / 2,
        lambda random, n: random.standard_normal((n, dim)),
        np.zeros(dim),
    )


def skewed(random):
    """The logarithms of gamma variables, as a scale parameter is sampled."""
    shapes = random.uniform(2, 10, random.integers(1, 4))
    constant = special.gammaln(shapes).sum()
    return Part(
        "skewed",
        lambda x: np.sum(np.exp(x) - shapes * x) + constant,
        lambda random, n: np.log(random.gamma(shapes, size=(n, len(shapes)))),
        special.digamma(shapes),
    )


def ridge(random):
    bend, width = random.uniform(0.2, 1), random.uniform(0.3, 1)

    def draw(random, n):
        u, v = random.standard_normal((2, n))
        return np.column_stack([u, bend * u**2 + width * v])

    def potential(x):
        return (x[0] ** 2 + ((x[1] - bend * x[0] ** 2) / width) ** 2) / 2 + LOG_2PI + np.log(width)

    return Part("ridge", potential, draw, np.array([0, bend]))


def funnel(random):
    children, rate = random.integers(1, 6), random.uniform(0.4, 1.2)

    def draw(random, n):
        u = random.standard_normal((n, 1))
        return np.hstack([u, np.exp(rate * u) * random.standard_normal((n, children))])

    def potential(x):
        spread = np.sum(x[1:] ** 2) * np.exp(-2 * rate * x[0]) / 2 + children * rate * x[0]
        return x[0] ** 2 / 2 + spread + (children + 1) * LOG_2PI / 2

    return Part("funnel", potential, draw, np.zeros(children + 1))


def wall(random):
    """A half-normal. Some write their wall as a huge number."""
    beyond = random.choice([np.inf, np.inf, 1e10, 1e30])
    return Part(
        "wall",
        lambda x: np.where(x[0] > 0, x[0] ** 2 / 2 + np.log(np.pi / 2) / 2, beyond),
        lambda random, n: abs(random.standard_normal((n, 1))),
        np.array([np.sqrt(2 / np.pi)]),
    )


def _product(parts):
    ends = np.cumsum([0, *(len(part.mean) for part in parts)]).tolist()
    spans = list(zip(parts, ends, ends[1:], strict=False))
    return Part(
        " × ".join(part.kind for part in parts),
        lambda x: sum(part.potential(x[first:last]) for part, first, last in spans),
        lambda random, n: np.hstack([part.draw(random, n) for part in parts]),
        np.concatenate([part.mean for part in parts]),
    )


def _two_wells(part, random):
    """The other well is 6 to 14 standard deviations away, and up to twice as wide or narrow."""
    dim, share = len(part.mean), random.uniform(0.15, 0.85)
    way = np.eye(dim)[random.integers(dim)] if random.random() < 0.5 else random.normal(size=dim)
    spread = part.draw(random, 4000).std(axis=0)
    width = 2.0 ** (random.uniform(-1, 1) * min(1, 6 / dim))
    shift = random.uniform(6, 14) * spread * way / np.linalg.norm(way) + (1 - width) * part.mean
    log_weights = np.log(1 - share), np.log(share) - dim * np.log(width)

    def potential(x):
        other = part.potential((x - shift) / width)
        return -np.logaddexp(log_weights[0] - part.potential(x), log_weights[1] - other)

    def draw(random, n):
        x = part.draw(random, n)
        return np.where(random.random((n, 1)) < share, shift + width * x, x)

    mean = part.mean + share * (shift + (width - 1) * part.mean)
    return Part(f"wells of {part.kind}", potential, draw, mean)


class Known(NamedTuple):
    kind: str
    target: Target
    mean: np.ndarray
    quantiles: np.ndarray
    """(observables, `PROBABILITIES`), from exact draws."""
    log_normaliser: float

    @property
    def is_benign(self):
        return not any(word in self.kind for word in ("wells", "funnel", "ridge", "wall"))


def random_target(seed):
    random = np.random.default_rng([2016, seed])
    makers = random.choice(
        [normal, normal, skewed, skewed, ridge, funnel, wall], random.integers(1, 4)
    )
    whole = _product([make(random) for make in makers])
    start, dim = whole.draw(random, 1)[0], len(whole.mean)
    if random.random() < 0.35:
        whole = _two_wells(whole, random)
    is_turned = dim > 1 and random.random() < 0.4
    turn = stats.ortho_group.rvs(dim, random_state=random) if is_turned else np.eye(dim)
    units = 10 ** (random.uniform(-3, 3, dim) * (random.random() < 0.5))
    centre = units * random.uniform(-100, 100, dim) * (random.random() < 0.5)
    constant = random.choice([0, 0, -1e4, 1e9])
    # An angle of the von Mises distribution comes last, and its cosine is observed.
    pulls = random.uniform(0.5, 8, int(random.random() < 0.25))
    angles = np.sum(LOG_2PI + np.log(special.i0(pulls)))

    def potential(x):
        energy = whole.potential(turn @ ((x[:dim] - centre) / units))
        return (energy - pulls[0] * np.cos(x[dim]) + angles if len(pulls) else energy) + constant

    def observables(x):
        return np.concatenate([x[:dim], np.cos(x[dim:])]) if len(pulls) else x

    def placed(y):
        return centre + units * (y @ turn)

    x0, period = (
        np.append(placed(start), 0 * pulls),
        np.append(np.full(dim, np.inf), 0 * pulls + 2 * np.pi),
    )
    target = Target(len(x0), potential, None, observables, x0=x0, period=period)
    cosines = np.cos(random.vonmises(0, pulls, (_EXACT_DRAWS, len(pulls))))
    draws = np.hstack([placed(whole.draw(random, _EXACT_DRAWS)), cosines])
    return Known(
        whole.kind + ", turned" * is_turned + ", with an angle" * len(pulls),
        target,
        np.append(placed(whole.mean), special.i1(pulls) / special.i0(pulls)),
        np.quantile(draws, PROBABILITIES, axis=0).T,
        np.log(units).sum() - constant,
    )
