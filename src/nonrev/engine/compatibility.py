"""nonrev uses parts of numba that are not public. If one has moved, say so in plain words."""

import pkgutil

import numba

TESTED_NUMBA = "numba>=0.61,<0.69"

_INTERNALS = (
    "numba.core.caching:FunctionCache.load_overload",
    "numba.core.caching:FunctionCache.save_overload",
    "numba.core.caching:FunctionCache.cache_path",
    "numba.core.ccallback:CFunc.compile",
    "numba.core.cgutils:get_or_insert_function",
    "numba.core.codegen:get_host_cpu_features",
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.dispatcher:Dispatcher.get_call_template",
    "numba.core.registry:cpu_target",
    "llvmlite.binding:create_mcjit_compiler",
    "llvmlite.binding:create_pass_builder",
)


def check_numba() -> None:
    """Raise ImportError if numba or llvmlite lacks one of the parts that nonrev uses."""
    for name in _INTERNALS:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError) as error:
            raise ImportError(
                f"nonrev cannot run on numba {numba.__version__}, which lacks "
                f"{name.replace(':', '.')}. Install a version that it was tested with: "
                f'pip install "{TESTED_NUMBA}"'
            ) from error
