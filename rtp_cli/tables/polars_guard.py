"""Decides whether Polars may be used. It only saves time, so plain code can always take over."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

_is_working: bool | None = None  # None until a large table asks for Polars


def polars_is_working() -> bool:
    """Whether we have loaded Polars, and it has not failed since."""
    return bool(_is_working)


def load_polars() -> bool:
    """Load Polars if it can run here, and say whether it can."""
    global _is_working
    if _is_working is None:
        _is_working = False
        if not _is_memory_limited():
            with surviving_polars(), warnings.catch_warnings():
                # Polars warns of a processor that is too old, just before it would crash on it.
                warnings.simplefilter("error", RuntimeWarning)
                import_module("polars")
                _is_working = True
    return _is_working


def _is_memory_limited() -> bool:
    """Polars reserves gigabytes that it never uses, and aborts the process if it is refused."""
    if sys.platform == "win32":
        return False
    import resource

    limits = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    return any(resource.getrlimit(limit)[0] != resource.RLIM_INFINITY for limit in limits)


def is_panic(error: BaseException) -> bool:
    """A panic in Rust is no Exception, and each library has a class of its own for it."""
    return type(error).__name__ == "PanicException"


@contextmanager
def surviving_polars() -> Iterator[None]:
    """If Polars fails in this block, give it up and carry on after the block."""
    global _is_working
    try:
        yield
    except BaseException as error:
        if not isinstance(error, Exception) and not is_panic(error):
            raise
        _is_working = False
