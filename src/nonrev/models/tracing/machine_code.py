"""Compile LLVM's intermediate representation into code for this processor."""

from functools import lru_cache
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import config
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock

ENTRY = "routine"
"""The name of the function whose address is returned."""

_CACHED_ROUTINES = 64  # trades memory against compiling a model again for new data


class MachineCode(NamedTuple):
    engine: Any
    """It owns the code, and so must outlive every call of the routine."""
    address: int


@lru_cache(maxsize=_CACHED_ROUTINES)
def load(text: str, thorough: bool) -> MachineCode:
    """Compile a module, at optimisation level 2 if `thorough`, and otherwise at level 1."""
    level = 2 if thorough else 1
    # LLVM's context is shared with numba, and is not safe for two threads.
    with global_compiler_lock:
        machine = _target_machine(level)
        module = binding.parse_assembly(text)
        module.triple = machine.triple
        module.data_layout = str(machine.target_data)
        module.verify()
        _optimise(module, machine, level)
        engine = binding.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return MachineCode(engine=engine, address=engine.get_function_address(ENTRY))


def _target_machine(level: int) -> Any:
    """Return the processor that numba compiles for: this one, unless its settings name another."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    cpu = config.CPU_NAME if config.CPU_NAME else binding.get_host_cpu_name()
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    target = binding.Target.from_default_triple()
    return target.create_target_machine(cpu=cpu, features=features, opt=level, jit=True)


def _optimise(module: Any, machine: Any, level: int) -> None:
    options = binding.create_pipeline_tuning_options(speed_level=level)
    # The code is in vectors already.
    options.loop_vectorization = False
    options.slp_vectorization = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
