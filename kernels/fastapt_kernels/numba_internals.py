"""The only use of what Numba does not promise to keep. tests/test_private_interfaces.py fails if any of it changes."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import llvmlite.binding
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

COMPILER_LOCK: AbstractContextManager[object] = global_compiler_lock  # Numba holds it while it compiles or loads


def processor_name() -> str:
    """The name by which LLVM knows this processor, and so the one that compiled kernels are for."""
    return str(llvmlite.binding.get_host_cpu_name())


def cache_folder_of(kernel: Any) -> str:
    """The folder in which Numba caches this kernel."""
    return str(kernel.stats.cache_path)


def around_compiling(kernel: Any, guard: Callable[[], AbstractContextManager[object]]) -> None:
    """Enter `guard()` whenever this one kernel is compiled or loaded from the cache. No other function is touched."""
    unguarded = kernel.compile

    def guarded(signature: Any) -> Any:
        with guard():
            return unguarded(signature)

    kernel.compile = guarded


def before_compiling(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a function must really be compiled, because the cache does not have it."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            callback()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())
