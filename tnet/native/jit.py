"""Compiling LLVM text for the processor at hand. llvmlite is imported at the first need."""

import sys
import weakref
from functools import cache
from typing import Any, NamedTuple


class Processor(NamedTuple):
    """A processor by LLVM's name, with the features that may be used and those that may not."""

    name: str
    features: frozenset[str]
    lacking: frozenset[str]

    @property
    def vector_bytes(self) -> int:
        """The size of a vector register."""
        return 64 if "avx512f" in self.features else 32 if "avx" in self.features else 16

    @property
    def registers(self) -> int:
        """The number of vector registers."""
        return 16 if "sse2" in self.features and "avx512f" not in self.features else 32


@cache
def host() -> Processor | None:
    """Return this machine's processor, or None if generated code cannot run here."""
    try:
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.check_jit_execution()
        features = llvm.get_host_cpu_features()
        present = frozenset(name for name, has in features.items() if has)
        processor = Processor(llvm.get_host_cpu_name(), present, frozenset(features) - present)
    except (ImportError, OSError, RuntimeError):
        return None
    # Frames hold addresses as 64-bit integers.
    return processor if sys.maxsize > 2**32 else None


class Code:
    """The machine code of a module's function ``run``. Its `address` holds while this lives."""

    def __init__(self, text: str, processor: Processor) -> None:
        import llvmlite.binding as llvm

        signed = [f"+{name}" for name in processor.features]
        signed += [f"-{name}" for name in processor.lacking]
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=processor.name, features=",".join(sorted(signed)), opt=2, jit=True
        )
        # A context never frees its types and constants, so each module has its own.
        context = llvm.create_context()
        module = llvm.parse_assembly(text, context)
        module.verify()
        engine = llvm.create_mcjit_compiler(module, machine)
        # The collector could free them in the wrong order, and at exit a thread may need them.
        weakref.finalize(self, _free, engine, context).atexit = False
        engine.finalize_object()
        self.address: int = engine.get_function_address("run")


def _free(engine: Any, context: Any) -> None:
    engine.close()
    context.close()
