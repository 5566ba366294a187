"""`from_numpyro`: NumPyro gives a potential on its unconstrained scale, and JAX runs it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nonrev.models.jax_models import double_precision, from_jax
from nonrev.models.snapshots import frozen
from nonrev.models.variables import constant_entries, element_names
from nonrev.targets.base import BaseTarget


def from_numpyro(model: Callable[..., Any], /, *args: Any, **kwargs: Any) -> BaseTarget:
    """The posterior of `model(*args, **kwargs)`. Chains start at the medians of its priors.

    The observables are its latent and deterministic sites, on their own scale.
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
    model, args, kwargs = frozen((model, args, kwargs), model)
    jax.clear_caches()
    with double_precision():
        sites = handlers.trace(
            handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_median)
        ).get_trace(*args, **kwargs)
        latent = [
            name
            for name, one in sites.items()
            if one["type"] == "sample" and not one["is_observed"]
        ]
        if discrete := [name for name in latent if sites[name]["fn"].support.is_discrete]:
            raise ValueError(
                f"nonrev needs gradients, but {', '.join(discrete)} is discrete. Sum it out."
            )
        if not latent:
            raise ValueError("The model has no latent sites.")
        if any(
            one["type"] == "plate" and one["args"][1] not in (None, one["args"][0])
            for one in sites.values()
        ):
            raise ValueError(
                "The model subsamples a plate, so its density is random. Give it all the data."
            )
        found = initialize_model(
            jax.random.key(0),
            model,
            init_strategy=init_to_median,
            model_args=args,
            model_kwargs=kwargs,
        )
        start, unravel = ravel_pytree(found.param_info.z)
        wanted = [
            name for name, one in sites.items() if name in latent or one["type"] == "deterministic"
        ]

        def observe(x: Any) -> dict[str, Any]:
            values = found.postprocess_fn(unravel(x))
            return {name: values[name] for name in wanted}

        target = from_jax(
            len(start), lambda x: found.potential_fn(unravel(x)), observe, x0=np.asarray(start)
        )
    moved = [element_names(name, np.shape(one)) for name, one in sorted(found.param_info.z.items())]
    target.metadata = replace(
        target.metadata,
        coordinate_names=tuple(f"unconstrained {name}" for names in moved for name in names),
        hides_x=True,
        is_constant=constant_entries(target, target.metadata.shapes),
    )
    target._made_by = "from_numpyro", (model, *args), kwargs
    return target
