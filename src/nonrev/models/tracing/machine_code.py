"""Turn LLVM's text into code for this CPU."""

from functools import lru_cache
from typing import Any

from llvmlite import binding
from numba.core import config
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock

ENTRY = "routine"


@lru_cache(maxsize=64)
def load(text: str, thorough: bool) -> tuple[Any, int]:
    """The address of the routine, and the engine that must outlive every call of it."""
    # LLVM's context is shared with numba, and is not safe for two threads.
    with global_compiler_lock:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(
            cpu=config.CPU_NAME or binding.get_host_cpu_name(),
            features=get_host_cpu_features()
            if config.CPU_FEATURES is None
            else config.CPU_FEATURES,
            opt=2 if thorough else 1,
            jit=True,
        )
        module = binding.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        options = binding.create_pipeline_tuning_options(speed_level=2 if thorough else 1)
        options.loop_vectorization = options.slp_vectorization = False
        passes = binding.create_pass_builder(machine, options)
        passes.getModulePassManager().run(module, passes)
        engine = binding.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return engine, engine.get_function_address(ENTRY)
