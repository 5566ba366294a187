"""`from_numpyro`: NumPyro gives a potential on its unconstrained scale, and JAX runs it."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.models.jax_models import (
    JaxTarget,
    check_trace_is_fixed,
    compile_target,
    double_precision,
)
from nonrev.models.periodic import check_seams, checked_period
from nonrev.models.randomness import Call
from nonrev.models.snapshots import snapshot
from nonrev.models.variables import UNNAMED, Function, element_names, find_constant_elements
from nonrev.targets.base import BaseTarget

Sites = Mapping[str, Any]

_UNWRAPPED = "_unwrapped"  # ends the name of the latent site that `CircularReparam` makes


def from_numpyro(model: Callable[..., Any], /, *args: Any, **kwargs: Any) -> BaseTarget:
    """Make a target of the posterior of the NumPyro model `model(*args, **kwargs)`.

    Chains move on the model's unconstrained scale. A circular site becomes an angle, with or
    without `CircularReparam`. Chains start where NumPyro's `init_to_median` puts them: at the
    median of 15 draws from each prior, or at a random coordinate between −2 and 2 for an angle or
    an improper prior. The observables are the latent and deterministic sites, on their own scale.
    The data is copied now, and JAX runs the model in double precision, so keep data in NumPy
    arrays.

    Args:
        model: The model, which is a function. Its latent sites must be continuous.
        *args: The positional arguments of the model.
        **kwargs: The keyword arguments of the model.

    Returns:
        A target for `estimate`, `sample` and the other calls. Its `way` is "jax".

    Raises:
        ImportError: If NumPyro is not installed. The extra [numpyro] has it.
        TypeError: If `model` is not callable, or a deterministic site is complex.
        ValueError: If the model has a discrete latent site or none at all, subsamples a plate, or
            draws random numbers outside its sample sites.

    Example:
        >>> import nonrev
        >>> import numpyro
        >>> import numpyro.distributions as dist
        >>> def model(y):
        ...     mu = numpyro.sample("mu", dist.Normal().expand([2]))
        ...     numpyro.sample("y", dist.Normal(mu.sum()), obs=y)
        >>> target = nonrev.from_numpyro(model, 3.0)
        >>> target.observable_names
        ('mu[0]', 'mu[1]')
        >>> print(target.gradient([0, 0]).round(6))
        [-3. -3.]
    """
    try:
        import jax
        import numpyro  # noqa: F401
    except ImportError:
        raise ImportError(
            "from_numpyro needs NumPyro: install nonrev with the extra [numpyro]."
        ) from None
    if not callable(model):
        raise TypeError(f"model must be a NumPyro model, which is a function, not {model!r}")
    model, args, kwargs = snapshot((model, args, kwargs), root=model)
    _check_is_deterministic(model, args, kwargs)
    # Otherwise JAX would reuse data that an earlier call had rounded to single precision.
    jax.clear_caches()
    sites = _trace_sites(model, args, kwargs)
    _check_sites(sites)

    angles = [name for name in sites if _is_circular(name, sites) or _is_unwrapped(name, sites)]
    target = _make_target(model, args, kwargs, sites, angles)
    # A model may use a circular site as a plain number. Its density then jumps at ±π.
    smooth = [name for name in angles if _is_unwrapped(name, sites) or target._closes_at_pi(name)]
    if smooth != angles:
        target = _make_target(model, args, kwargs, sites, smooth)
    return target


class _NumpyroTarget(JaxTarget):
    """A NumPyro model, some of whose latent sites may be angles."""

    _angles: dict[str, Array]
    """For each such site, the periods of all coordinates: 2π in its own, and inf in the others."""

    def _closes_at_pi(self, name: str) -> bool:
        """Return whether U has the same value where this site is −π as where it is π."""
        assert self.x0 is not None
        periods = self._angles[name]
        shift = np.where(np.isfinite(periods), np.pi, 0)
        try:
            check_seams(name, lambda x: self.potential(x + shift), self.x0[0] - shift, periods)
        except ValueError:
            return False
        return True

    def _learned(self) -> Any:
        return {"angles": list(self._angles)}

    def _resume(self, learned: Any) -> None:
        # The first targets that were saved knew of no angles, and their runs must go on so.
        angles = [] if learned is None else learned["angles"]
        if angles != list(self._angles):
            _, (model, *args), kwargs = self._made_by
            sites = _trace_sites(model, args, kwargs)
            rebuilt = _make_target(model, args, kwargs, sites, angles)
            vars(self).update(vars(rebuilt), x0=self.x0, J=self.J)


def _trace_sites(model: Function, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Sites:
    """Run the model once, and return its sites by name."""
    from numpyro import handlers
    from numpyro.infer import init_to_median

    with double_precision():
        at_medians = handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_median)
        return handlers.trace(at_medians).get_trace(*args, **kwargs)


def _make_target(
    model: Function,
    args: Sequence[Any],
    kwargs: dict[str, Any],
    sites: Sites,
    angles: Sequence[str],
) -> _NumpyroTarget:
    """Compile the model. The sites in `angles` move on circles, and the others on lines."""
    import jax
    from jax.flatten_util import ravel_pytree
    from numpyro import handlers
    from numpyro.infer import init_to_median
    from numpyro.infer.reparam import CircularReparam
    from numpyro.infer.util import initialize_model

    observed_names = [name for name, site in sites.items() if _is_observable(site)]
    reparameterised = {name: CircularReparam() for name in angles if _is_circular(name, sites)}
    with double_precision():
        model_info = initialize_model(
            jax.random.key(0),
            handlers.reparam(model, reparameterised) if reparameterised else model,
            init_strategy=init_to_median,
            model_args=tuple(args),
            model_kwargs=kwargs,
        )
        initial_values = model_info.param_info.z
        start, unravel = ravel_pytree(initial_values)

    def potential(x: Any) -> Any:
        return model_info.potential_fn(unravel(x))

    def observe(x: Any) -> dict[str, Any]:
        values = dict(model_info.postprocess_fn(unravel(x)))
        # An unwrapped angle would drift without end.
        for name in set(angles) - reparameterised.keys():
            values[name] = values[name.removesuffix(_UNWRAPPED)]
        return {name: values[name] for name in observed_names}

    dim = len(start)
    target = compile_target(_NumpyroTarget, dim, potential, {UNNAMED: observe}, None, start)
    target._angles = {
        name: _periods(initial_values, name + _UNWRAPPED if name in reparameterised else name)
        for name in angles
    }
    if angles:
        target.period = checked_period(np.min(list(target._angles.values()), axis=0), dim)
    target.metadata = replace(
        target.metadata,
        coordinate_names=_coordinate_names(initial_values),
        hides_x=True,
        is_constant=find_constant_elements(target, target.metadata.shapes),
    )
    target._made_by = "from_numpyro", (model, *args), kwargs
    return target


def _is_latent(site: Mapping[str, Any]) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def _is_observable(site: Mapping[str, Any]) -> bool:
    return _is_latent(site) or site["type"] == "deterministic"


def _is_circular(name: str, sites: Sites) -> bool:
    """Return whether this is a latent site on the circle, which `CircularReparam` can take."""
    from numpyro.distributions import constraints

    site = sites[name]
    # `CircularReparam` would lose a `sample_shape`.
    if not _is_latent(site) or site["kwargs"].get("sample_shape"):
        return False
    support = site["fn"].support
    return getattr(support, "base_constraint", support) is constraints.circular


def _is_unwrapped(name: str, sites: Sites) -> bool:
    """Return whether this is the latent site that the user's own `CircularReparam` has made."""
    angle = name.removesuffix(_UNWRAPPED)
    return name != angle and angle in sites and f"{angle}_factor" in sites


def _is_subsampled_plate(site: Mapping[str, Any]) -> bool:
    if site["type"] != "plate":
        return False
    size, subsample_size = site["args"][:2]
    return subsample_size not in (None, size)


def _check_sites(sites: Mapping[str, Any]) -> None:
    """Raise ValueError unless the model has a fixed density in continuous variables."""
    latent = [name for name, site in sites.items() if _is_latent(site)]
    discrete = [name for name in latent if sites[name]["fn"].support.is_discrete]
    if discrete:
        raise ValueError(
            f"nonrev needs gradients, but {', '.join(discrete)} is discrete. Sum it out."
        )
    if not latent:
        raise ValueError("The model has no latent sites.")
    if any(map(_is_subsampled_plate, sites.values())):
        raise ValueError(
            "The model subsamples a plate, so its density is random. Give it all the data."
        )


def _check_is_deterministic(model: Function, args: Sequence[Any], kwargs: dict[str, Any]) -> None:
    """Raise ValueError if the density or a deterministic site is random, given the latent sites."""
    import jax
    import jax.numpy as jnp
    from numpyro import handlers
    from numpyro.infer.util import log_density

    # Each trace has its own seed, which shows in it only if `numpyro.prng_key` has an effect.
    seeds = itertools.count()

    def run_model(call: Call, x: Any) -> Any:
        function, data = call
        shapes = jax.eval_shape(lambda: _inputs(_trace_sites(function, *data)))
        inputs = jax.tree.map(lambda like: jnp.full(like.shape, x[0], like.dtype), shapes)
        log_joint, sites = log_density(handlers.seed(function, next(seeds)), *data, inputs)
        return log_joint, [site["value"] for site in sites.values() if _is_observable(site)]

    check_trace_is_fixed("model", (model, (args, kwargs)), run_model, dim=1)


def _inputs(sites: Sites) -> dict[str, Any]:
    """Return the values that NumPyro's potential is given, or holds fixed, by name."""
    return {
        name: site["value"]
        for name, site in sites.items()
        if _is_latent(site) or _is_subsampled_plate(site) or site["type"] in ("param", "mutable")
    }


def _periods(initial_values: Mapping[str, Any], angle: str) -> Array:
    """Return 2π for each coordinate of this site, and inf for all others."""
    periods = []
    for name in sorted(initial_values):
        period = 2 * np.pi if name == angle else np.inf
        periods += [period] * np.size(initial_values[name])
    return np.array(periods)


def _coordinate_names(initial_values: Mapping[str, Any]) -> tuple[str, ...]:
    """Return a label for each coordinate. `ravel_pytree` orders the sites by name."""
    labels = []
    for name in sorted(initial_values):
        labels += element_names(name, np.shape(initial_values[name]))
    return tuple(f"unconstrained {label}" for label in labels)
