"""Absorption of a run-and-tumble particle with stochastic resetting at a partially absorbing wall.

Only the names in `__all__` are public. They are listed in `public.py`, and loaded on first use, so
that the command line imports no more than it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rtp_cli.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        public = import_module("rtp_cli.public")
        if name != "__all__" and name not in public.__all__:
            raise AttributeError(f"module 'rtp_cli' has no attribute '{name}'")
        globals()[name] = import_module("rtp_cli.api").offered(getattr(public, name))
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *import_module("rtp_cli.public").__all__})
