"""`from_numpyro`: NumPyro gives a potential on its unconstrained scale, and JAX runs it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nonrev.models.jax_models import double_precision, from_jax
from nonrev.models.snapshots import snapshot
from nonrev.models.variables import element_names, find_constant_elements
from nonrev.targets.base import BaseTarget


def from_numpyro(model: Callable[..., Any], /, *args: Any, **kwargs: Any) -> BaseTarget:
    """Make a target of the posterior of the NumPyro model `model(*args, **kwargs)`.

    Chains move on the model's unconstrained scale. They start where NumPyro's `init_to_median`
    puts them, which is the median of a few draws from each prior. The observables are the latent
    and deterministic sites, on their own scale. The data is copied now, and JAX runs the model in
    double precision, so keep data in NumPy arrays.

    Args:
        model: The model, which is a function. Its latent sites must be continuous.
        *args: The positional arguments of the model.
        **kwargs: The keyword arguments of the model.

    Returns:
        A target for `estimate`, `sample` and the other calls. Its `way` is "jax".

    Raises:
        ImportError: If NumPyro is not installed. The extra [numpyro] has it.
        TypeError: If `model` is not callable.
        ValueError: If the model has a discrete latent site or none at all, or subsamples a plate.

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
        from jax.flatten_util import ravel_pytree
        from numpyro import handlers
        from numpyro.infer import init_to_median
        from numpyro.infer.util import initialize_model
    except ImportError:
        raise ImportError(
            "from_numpyro needs NumPyro: install nonrev with the extra [numpyro]."
        ) from None
    if not callable(model):
        raise TypeError(f"model must be a NumPyro model, which is a function, not {model!r}")
    model, args, kwargs = snapshot((model, args, kwargs), root=model)
    # Otherwise JAX would reuse data that an earlier call had rounded to single precision.
    jax.clear_caches()

    with double_precision():
        at_medians = handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_median)
        sites = handlers.trace(at_medians).get_trace(*args, **kwargs)
        _check_sites(sites)
        observed_names = [name for name, site in sites.items() if _is_observable(site)]

        model_info = initialize_model(
            jax.random.key(0),
            model,
            init_strategy=init_to_median,
            model_args=args,
            model_kwargs=kwargs,
        )
        initial_values = model_info.param_info.z
        start, unravel = ravel_pytree(initial_values)

        def potential(x: Any) -> Any:
            return model_info.potential_fn(unravel(x))

        def observe(x: Any) -> dict[str, Any]:
            values = model_info.postprocess_fn(unravel(x))
            return {name: values[name] for name in observed_names}

        target = from_jax(len(start), potential, observe, x0=np.asarray(start))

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


def _coordinate_names(initial_values: Mapping[str, Any]) -> tuple[str, ...]:
    """Return a label for each coordinate. `ravel_pytree` orders the sites by name."""
    labels = []
    for name in sorted(initial_values):
        labels += element_names(name, np.shape(initial_values[name]))
    return tuple(f"unconstrained {label}" for label in labels)
