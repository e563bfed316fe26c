"""Compiling LLVM text for the processor at hand. llvmlite is imported at the first need."""

import sys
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
    """The machine code of a module. The addresses of its functions hold while this lives."""

    def __init__(self, text: str, processor: Processor) -> None:
        import llvmlite.binding as llvm

        compiler = _compiler(processor)
        # A context never frees its types and constants, so each module has its own.
        with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
            module.triple, module.data_layout = compiler.triple, str(compiler.target_data)
            module.verify()
            machine_code = compiler.emit_object(module)
        # The engine only links. One that had compiled would hold a megabyte of tables.
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(opt=0))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()

    def address(self, function: str = "run") -> int:
        """Return where a function begins."""
        return self._engine.get_function_address(function)


@cache
def _compiler(processor: Processor) -> Any:
    signed = [f"+{name}" for name in processor.features]
    signed += [f"-{name}" for name in processor.lacking]
    return _machine(cpu=processor.name, features=",".join(sorted(signed)), opt=2)


def _machine(**options: Any) -> Any:
    import llvmlite.binding as llvm

    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(jit=True, **options)
