"""Every compiler flag, and the compile cache.

`fastmath` is off everywhere: vector and scalar code must round alike, or a station's numbers
would depend on the lane that it happens to get.
"""

import contextlib
import functools
import gc
import hashlib
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba.core import codegen, compiler, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from ..system import lock_file

Kernel = Callable[..., Any]


class _Fragment(codegen.JITCodeLibrary):
    """Code that is only ever linked into an entry, and is optimised there.

    Numba would optimise and assemble every kernel together with all that it calls, which repeats
    the work at each level of nesting.
    """

    def add_ir_module(self, ir_module: Any) -> None:
        """Unless asked, LLVM fills only half of each AVX-512 register on Intel's processors."""
        for function in ir_module.functions:
            if not function.is_declaration:
                # llvmlite's own `add` takes only the attributes that it knows.
                set.add(function.attributes, '"prefer-vector-width"="512"')
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Numba asks for this only to tell the assembled code its Python environment."""
        return SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        """Nothing is assembled, so nothing has an address."""
        return 0


class _FragmentCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Fragment(self.state.targetctx.codegen(), "fragment")


@contextlib.contextmanager
def _compiling_quickly() -> Iterator[None]:
    """Numba wraps a parallel loop three times, and would optimise all our kernels with each.

    Collecting garbage meanwhile would take a twentieth of the time, and free little.
    """
    generator: Any = cpu_target.target_context.codegen()
    whole, collects = generator.create_library, gc.isenabled()

    def create_library(name: str) -> Any:
        return _Fragment(generator, name) if "gufunc" in name.lower() else whole(name)

    with global_compiler_lock:
        generator.create_library = create_library
        gc.disable()
        try:
            yield
        finally:
            del generator.create_library
            if collects:
                gc.enable()


_FLAGS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_IMPLICIT_LOOPS = ("comprehension", "inplace_binop", "numpy", "reduction", "setitem", "stencil")
# Inner kernels never allocate, so they go without Numba's atomic reference counts.
_INNER_FLAGS = {
    **_FLAGS,
    "no_cpython_wrapper": True,
    "_nrt": False,
    "pipeline_class": _FragmentCompiler,
}


def kernel(function: Kernel) -> Kernel:
    """Compile a function that only other kernels call."""
    return numba.njit(**_INNER_FLAGS, forceinline=False)(function)


def inline(function: Kernel) -> Kernel:
    """Compile a small function into its callers, so that their loops can be vectorised."""
    return numba.njit(**_INNER_FLAGS, forceinline=True)(function)


def entry(function: Kernel, *, parallel: bool = False) -> Kernel:
    """Compile a function that Python calls, and cache it on disk with all that it calls."""
    # Numba checks only the entry's own file for edits. It names cache files after the function,
    # so a digest in the name makes an edit to any kernel a miss.
    function.__qualname__ += f"_{_digest()}"
    # `parallel=True` alone would also start threads for `np.zeros` and for array expressions.
    loops = dict.fromkeys(_IMPLICIT_LOOPS, False) | {"prange": True} if parallel else False
    flags = {**_FLAGS, "parallel": loops, "nogil": True, "_nrt": True, "forceinline": False}
    compiled = numba.njit(**flags)(function)
    with contextlib.suppress(RuntimeError):  # No writable folder: compile in every process.
        compiled.enable_caching()
    seen: set[tuple[type, ...]] = set()

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        kinds = tuple(map(type, arguments))
        if kinds not in seen:
            _load_or_compile(compiled, tuple(map(numba.typeof, arguments)), function.__name__)
            seen.add(kinds)
        return compiled(*arguments)

    call.compiled = compiled  # type: ignore[attr-defined]
    return call


def typed_for(function: Any, *arguments: Any) -> Kernel:
    """An entry for arguments of just these types, which it then does not spend time to check."""
    signature = tuple(map(numba.typeof, arguments))
    if signature not in function.compiled.overloads:
        _load_or_compile(function.compiled, signature, function.__name__)
    return function.compiled.compile(signature)


parallel_entry = functools.partial(entry, parallel=True)


@functools.cache
def _digest() -> str:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    checks_bounds = bytes([bool(numba.config.BOUNDSCHECK)])
    return hashlib.sha256(sources + checks_bounds).hexdigest()[:12]


class _NotCached(Exception):
    pass


def _load_or_compile(compiled: Any, signature: tuple[Any, ...], name: str) -> None:
    """Only a miss takes a lock, so that one process compiles and the others then load its work.

    Numba's cache has no lock of its own. Reading needs none, as its files appear by renaming.
    """

    def refuse() -> None:
        raise _NotCached

    with contextlib.suppress(_NotCached), on_compile(refuse):
        compiled.compile(signature)
        return
    with contextlib.ExitStack() as stack:
        if (folder := compiled.stats.cache_path) is not None:
            with contextlib.suppress(OSError):  # Some cluster file systems have no locks.
                lock = stack.enter_context(Path(folder, f"{name}.lock").open("a"))
                lock_file(lock.fileno(), wait=True)
        # Numba says this of overloads that it looks at and passes over, for one that fits exactly.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", ".* has been considered a subtype of ")
        with _compiling_quickly():
            compiled.compile(signature)
    # Compiling leaves cycles that hold the callers' frames, and so would keep their files open.
    gc.collect()


class _FirstCompile(event.Listener):
    def __init__(self, callback: Callable[[], object]) -> None:
        self._pending, self._thread = [callback], threading.get_ident()

    def on_start(self, _: object) -> None:
        if self._pending and threading.get_ident() == self._thread:
            self._pending.pop()()

    def on_end(self, _: object) -> None:
        pass


def read_only(array: np.ndarray) -> np.ndarray:
    """A view to pass to an entry, which Numba would compile anew for each mix of array flags."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def on_compile(callback: Callable[[], object]) -> contextlib.AbstractContextManager[object]:
    """A context that calls back once if a kernel is compiled rather than loaded from the cache."""
    return event.install_listener("numba:compile", _FirstCompile(callback))
