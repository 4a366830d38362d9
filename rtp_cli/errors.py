"""What rtp raises, what it warns about, and what it only mentions."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class CannotDrawError(Exception):
    """The result makes no readable plot. The message says what to do."""


class RunError(RuntimeError):
    """Valid work that could not be finished."""


class RtpWarning(UserWarning):
    """Explains an infinite, undefined or inaccurate value, or a setting that has no effect."""


class Harmless(str):
    """The text of a warning that --strict lets pass, such as why a value is truly infinite."""


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)
_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def warn(message: str, stacklevel: int = 2) -> None:
    if (collected := _collector.get()) is None:
        warnings.warn(message, RtpWarning, stacklevel=stacklevel)
    else:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep our warnings instead of giving them. Unlike `catch_warnings`, it is safe in threads."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def unwarned() -> AbstractContextManager[object]:
    return collected_warnings()


def inform(message: str) -> None:
    """Say what was done, where that is no cause for concern. Only the command line shows it."""
    if listener := _listener.get():
        listener(message)


def is_informing() -> bool:
    return _listener.get() is not None


@contextmanager
def informing(listener: Callable[[str], object] | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def warn_unused(name: str, reason: str) -> None:
    warn(f"{name} has no effect: {reason}")


def shown(text: object) -> str:
    """Quote what a user typed, on one short line."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few of what may be thousands of names."""
    every = list(names)
    first = ", ".join(name if len(name) <= 60 else name[:57] + "..." for name in every[:most])
    return first if len(every) <= most else f"{first} and {len(every) - most:,} more"


def unknown(kind: str, typed: str, known: Iterable[str], listed_by: str = "") -> InputError:
    """The error for a misspelt name, with the nearest right ones.

    A long list of names is never given whole. `listed_by` is a command that prints it.
    """
    from difflib import get_close_matches

    names = list(known)
    spelt = {name.lower(): name for name in names}
    nearest = [shown(spelt[name]) for name in get_close_matches(typed.lower(), spelt)]
    message = f"unknown {kind} {shown(typed)}"
    if nearest:
        message += f" (did you mean {' or '.join(nearest)}?)"
    most = 12
    if len(names) <= most or not (nearest or listed_by):
        message += f"; choose from {listed(names, most)}"
    elif not nearest:
        message += f"; see {listed_by}"
    return InputError(message)
