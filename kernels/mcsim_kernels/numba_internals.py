"""All that reaches into Numba's private parts. Versions outside TESTED get plain Numba."""

import copy
import functools
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding

TESTED = (0, 61) <= numba.version_info.short <= (0, 68)
# No reference counts for threads to fight over. So no kernel allocates.
PRIVATE_OPTIONS = {"_nrt": False} if TESTED else {}
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def entry_point(kernel: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The kernel compiled for these arguments' types, which it then does not check."""
    return kernel.compile(tuple(map(kernel.typeof_pyval, arguments))) if TESTED else kernel


def target_processor() -> tuple[str, list[str]]:
    """The name of the processor that Numba compiles for, and its features, such as "+avx2"."""
    if TESTED:
        from numba.core.registry import cpu_target

        _, name, features = cpu_target.target_context.codegen().magic_tuple()
    else:
        name, features = numba.config.CPU_NAME or binding.get_host_cpu_name(), ""
        with suppress(RuntimeError):  # LLVM cannot list them on every system.
            features = binding.get_host_cpu_features().flatten()
        if numba.config.CPU_FEATURES is not None:
            features = numba.config.CPU_FEATURES
    return name, features.split(",")


def replace_cache_files(kernel: Any) -> None:
    """Have a kernel made with `cache=True` keep its code in `_CacheFiles`."""
    if TESTED and not numba.config.DISABLE_JIT:
        cache, function = kernel._cache, kernel.py_func
        name = f"{function.__module__}.{function.__qualname__}"
        cache._cache_file = _CacheFiles(Path(cache.cache_path), name)
        save = cache.save_overload

        def save_if_possible(signature: Any, compiled: Any) -> None:
            with suppress(OSError):  # A full disk or too long a path costs only a compilation.
                save(signature, compiled)

        cache.save_overload = save_if_possible
        # Numba's own first imports all that it can compile, which takes longer than a short run.
        cache.load_overload = cache._load_overload


def compile_helper(function: Callable[..., Any], forceinline: bool, **options: Any) -> Any:
    """`numba.njit` for a function that only compiled code calls, without the work that is wasted.

    It gets no machine code of its own, since each kernel holds a copy. If it is inlined, LLVM
    optimises it and folds its constant arguments in the caller, so neither is done beforehand.
    """
    options |= {"forceinline": forceinline, "no_cpython_wrapper": True}
    if not TESTED or numba.config.DISABLE_JIT:
        return numba.njit(**options)(function)
    helper = numba.njit(pipeline_class=_helper_compiler(), **options)(function)
    if forceinline:
        helper.get_call_template = functools.partial(_without_literals, helper.get_call_template)
    return helper


def _without_literals(template_for: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    """Type a call with its constants as plain numbers, so that all such calls share their code."""
    plain = numba.types.unliteral
    try:
        return template_for(
            tuple(map(plain, arguments)), {name: plain(each) for name, each in keywords.items()}
        )
    except numba.core.errors.NumbaError:  # It needs the constant, as for the size of a stack.
        return template_for(arguments, keywords)


@functools.cache
def _helper_compiler() -> type:
    """Numba's compiler, but with LLVM code that is never given to the execution engine."""
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Library(JITCodeLibrary):
        inlined = False

        @property
        def codegen(self) -> Any:
            codegen = copy.copy(self._codegen)
            codegen.set_env = lambda *_: None  # It would write into the machine code's data.
            return codegen

        def _optimize_final_module(self) -> None:
            if not self.inlined:
                super()._optimize_final_module()

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

    class HelperCompiler(Compiler):
        def define_pipelines(self) -> Any:
            state = self.state
            state.library = Library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.inlined = state.flags.forceinline
            return super().define_pipelines()

    return HelperCompiler


class _CacheFiles:
    """A file for each signature and processor, with its own key and checksum.

    Numba's own files share an index that it updates without a lock, so two first runs can pair one
    signature with another's code. It also trusts whatever it reads.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, key: Any) -> Path:
        versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        settings = numba.config.BOUNDSCHECK, repr(numba.config.OPT)
        digest = hashlib.sha256(repr((self._name, key, versions, settings)).encode()).hexdigest()
        return self._folder / f"{self._name.rpartition('.')[2]}-{digest[:16]}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # Whatever is wrong with the file, compiling again mends it.
            content = self._path(key).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(pickled).digest():
                stored_key, code = pickle.loads(pickled)
                if stored_key == key:
                    if b"NRT_" in pickled:  # LLVM would abort for want of Numba's runtime.
                        numba.core.registry.cpu_target.target_context.refresh()
                    return code
        return None

    def save(self, key: Any, code: Any) -> None:
        from numba.core.serialize import dumps

        # Loading a helper's environment imports its module, and an empty one is never read.
        code = (*code[:-1], tuple(each for each in code[-1] if each.consts))
        pickled, draft = dumps((key, code)), self._folder / f"{uuid.uuid4().hex[:16]}.draft"
        try:
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)
