"""numba's cache of machine code, made safe: trouble with it costs a compilation and no more.

numba numbers its files without a lock, loads damaged ones, and needs a writable folder.
"""

import hashlib
import os
import secrets
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from threading import Lock
from typing import Any

import numba
from filelock import FileLock
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

from fracbench.equations.compiled.digest import digest
from fracbench.equations.compiled.internals import warn_if_ours

_CHECKSUM_BYTES = 32
_WAIT_SECONDS = 30
_FIRST_USE = Lock()


def _number_symbols_apart() -> None:
    """A symbol holds a counter that starts at 1 in each process. So two cached files could hold
    the same symbol for different code, and the first to be loaded would serve both."""
    FunctionIdentity._unique_ids = count(secrets.randbits(60))


_number_symbols_apart()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_number_symbols_apart)


def keep_by_digest(dispatcher: Any) -> Any:
    """Keep it under a digest of all that it uses, whatever the date and place of its file."""
    dispatcher._cache = _CacheOnFirstUse(dispatcher)
    return dispatcher


def keep_on_disk(dispatcher: Any, named_by_content: bool = False) -> Any:
    """As `cache=True`, for a dispatcher that has compiled nothing yet."""
    cache = _ContentCache if named_by_content else _Cache
    with suppress(RuntimeError, OSError):  # with nowhere to write, each process compiles
        try:
            dispatcher._cache = cache(dispatcher.py_func)
        except RuntimeError:  # neither the package's folder nor the home is writable
            with _caching_in(_temporary_folder()):
                dispatcher._cache = cache(dispatcher.py_func)
    return dispatcher


def is_on_disk(dispatcher: Any, signature: Any) -> bool:
    """Far quicker than loading, for which numba must first set up its compiler."""
    cache = _cache_of(dispatcher)
    if isinstance(cache, _Cache):
        with _tolerating_damage():
            key = cache._index_key(signature, dispatcher.targetctx.codegen())
            return key in cache._cache_file._load_index()
    return False


def file_beside(dispatcher: Any, signature: Any, suffix: str) -> Path | None:
    """A path in the folder of its machine code, or None if that is not kept."""
    folder = _cache_of(dispatcher).cache_path
    kinds = hashlib.sha256(repr(_layouts(signature)).encode()).hexdigest()[:8]
    return Path(folder, f"{dispatcher.py_func.__qualname__}.{kinds}.{suffix}") if folder else None


def _cache_of(dispatcher: Any) -> Any:
    if isinstance(dispatcher._cache, _CacheOnFirstUse):
        with _FIRST_USE:
            if isinstance(dispatcher._cache, _CacheOnFirstUse):
                dispatcher.py_func.__qualname__ += f"_{digest(dispatcher)}"
                keep_on_disk(dispatcher, named_by_content=True)
            if isinstance(dispatcher._cache, _CacheOnFirstUse):
                dispatcher._cache = NullCache()
    return dispatcher._cache


@contextmanager
def _tolerating_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged pickle can raise anything
        warn_if_ours(error)


class _Files(IndexDataCacheFile):
    """Damaged machine code would crash the process, so a checksum follows each pickle."""

    def _dump(self, value: Any) -> bytes:
        data = super()._dump(value)
        return bytes(data + hashlib.sha256(data).digest())

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() != data[-_CHECKSUM_BYTES:]:
            raise OSError(f"{name} is damaged")
        return super()._load_data(name)


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file: Any = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()  # slow, so not under the lock
        with self._locked():
            with _tolerating_damage():
                return super().load_overload(signature, context)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with self._locked(), _tolerating_damage():  # or a full disk
            super().save_overload(signature, compiled)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # some network drives have no locks
                stack.enter_context(FileLock(Path(self.cache_path, "numba.lock"), _WAIT_SECONDS))
            yield


class _ContentCache(_Cache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        if numba.config.CACHE_DIR:  # several installations can then share it
            self._cache_path = str(Path(numba.config.CACHE_DIR, "fracbench"))
            Path(self._cache_path).mkdir(exist_ok=True)
        name = f"{function.__qualname__}.{sys.implementation.cache_tag}"
        self._cache_file = _Files(self.cache_path, name, function.__qualname__)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return _layouts(signature), codegen.magic_tuple()


class _CacheOnFirstUse(NullCache):
    """While a module is being imported, what its kernels use may not exist yet."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        return _cache_of(self._dispatcher).load_overload(signature, context)


def _layouts(signature: Any) -> tuple[Any, ...]:
    return tuple(map(_layout, signature if isinstance(signature, tuple) else signature.args))


def _layout(kind: Any) -> Any:
    """Of an argument. numba's own key misses that two fields of a named tuple changed places."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    named = repr(getattr(kind, "instance_class", None)), getattr(kind, "fields", None)
    return named, *map(_layout, kind)


def _temporary_folder() -> str:
    """Code is loaded from it, so it must be this user's alone."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows, each user has their own
    folder = Path(tempfile.gettempdir(), f"fracbench-numba-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    about = folder.lstat()
    if user is not None and (about.st_uid, about.st_mode) != (user, stat.S_IFDIR | 0o700):
        raise OSError(f"{folder} is open to others")
    return str(folder)


@contextmanager
def _caching_in(folder: str) -> Iterator[None]:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual
