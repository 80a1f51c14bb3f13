"""A function that Python can call, interpreted until that has paid for compiling it."""

import gc
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from fracbench.equations.compiled import notices
from fracbench.equations.compiled.accounts import Account, Meter, WorthCompiling
from fracbench.equations.compiled.disk_cache import file_beside, is_on_disk
from fracbench.equations.compiled.interpreter import interpret
from fracbench.equations.compiled.tier import COMPILED, FORCED, INTERPRETED, require_compiler, tier

_HELPER_SECONDS = 2.0


@dataclass(eq=False)
class Part:
    """Kernels that work together. Once the main one runs compiled, its helpers do too."""

    title: str  # completes "compiling …"
    seconds: float  # to compile
    interpretable: bool = True
    is_compiled: bool = False


class Kernel(CPUDispatcher):
    """Arguments of other Python types make another variant, which is compiled for itself."""

    interpreted_seconds = 0.0  # by all kernels in this process, without the time in f

    def assign(self, part: Part, is_main: bool, restartable: bool) -> None:
        self.part, self._is_main, self.restartable = part, is_main, restartable
        is_helper = part.interpretable and not is_main
        self._title = f"small parts of {part.title}" if is_helper else part.title
        self._seconds = _HELPER_SECONDS if is_helper else part.seconds
        self._compiled_variants: set[Any] = set()
        self._accounts: dict[Any, tuple[Any, Account]] = {}

    def __call__(self, *arguments: Any) -> Any:
        while not self.runs_compiled(arguments):
            with suppress(WorthCompiling):
                return self.interpret(arguments)
        return CPUDispatcher.__call__(self, *arguments)

    def runs_compiled(
        self, arguments: tuple[Any, ...], leading: tuple[Any, ...] = (), foreseen: float = 0.0
    ) -> bool:
        """`leading` has the numba types of any arguments before these."""
        variant = tuple(map(type, arguments))
        if variant in self._compiled_variants:
            return FORCED.get() != INTERPRETED or not self.part.interpretable
        if self.part.interpretable and tier() != COMPILED:
            if tier() == INTERPRETED:
                return False
            follows = self.part.is_compiled and not self._is_main
            signature, account = self._account(arguments, leading)
            if not (follows or account.pays(foreseen) or is_on_disk(self, signature)):
                return False
        self._compiled_variants.add(variant)
        self.part.is_compiled |= self._is_main
        return True

    def interpret(
        self, arguments: tuple[Any, ...], leading: tuple[Any, ...] = (), given: tuple[Any, ...] = ()
    ) -> Any:
        """`given` stands for the leading arguments. Raises WorthCompiling, if restartable."""
        began, charged = time.thread_time(), 0.0

        def charge(meter: Meter) -> None:
            nonlocal charged
            seconds = time.thread_time() - began - meter.in_python - charged
            if seconds > 0:
                charged += seconds
                Kernel.interpreted_seconds += seconds
                if tier() != INTERPRETED:
                    self._account(arguments, leading)[1].charge(seconds)
                    notices.listener("", seconds)

        def review(meter: Meter) -> None:
            charge(meter)
            if self.restartable and self.runs_compiled(arguments, leading):
                raise WorthCompiling

        meter = Meter(review)
        try:
            return interpret(self, (*given, *arguments), meter)
        finally:
            charge(meter)

    def compile(self, signature: Any) -> Any:
        """With a notice, and in one process at a time, so that the others need only load it."""
        require_compiler()
        is_nested = global_compiler_lock.is_locked()
        if is_nested or signature in self.overloads or is_on_disk(self, signature):
            return super().compile(signature)
        with notices.announced(self._title, self._seconds), ExitStack() as stack:
            if lock := file_beside(self, signature, "lock"):
                with suppress(OSError, NotImplementedError):  # some network drives have no locks
                    stack.enter_context(FileLock(lock, 5 * self._seconds + 30))
            if gc.isenabled():  # numba keeps nearly all of the millions of objects that it makes
                gc.disable()
                stack.callback(gc.enable)
            compiled = super().compile(signature)
        Account(0.0, file_beside(self, signature, "work")).close()
        return compiled

    def _account(self, arguments: tuple[Any, ...], leading: tuple[Any, ...]) -> tuple[Any, Account]:
        variant = tuple(map(type, arguments))
        if variant not in self._accounts:
            signature = (*leading, *map(self.typeof_pyval, arguments))
            account = Account(self._seconds, file_beside(self, signature, "work"))
            self._accounts[variant] = signature, account
        return self._accounts[variant]
