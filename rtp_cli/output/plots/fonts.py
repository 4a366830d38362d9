"""The fonts that a user names, and characters that no font has."""

import re
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from rtp_cli.errors import shown, warn

BUNDLED = ("STIXGeneral", "DejaVu Sans")


def _file_of(family: str) -> str | None:
    with suppress(ValueError):
        return font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
    return None


def _is_installed(family: str) -> bool:
    manager = font_manager.fontManager
    if family in font_manager.font_family_aliases:
        return True
    if family.lower() not in {font.name.lower() for font in manager.ttflist}:
        # Matplotlib's list is made once, and misses whatever was installed later.
        for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
            with suppress(OSError, RuntimeError, NotImplementedError):
                manager.addfont(path)
    return family.lower() in {font.name.lower() for font in manager.ttflist}


def with_fallbacks(families: list[str]) -> list[str]:
    found = [family for family in families if _is_installed(family)]
    if not found:
        warn(f"no font is named {shown(families[0])}, so the default is used; install it")
    return list(dict.fromkeys([*found, *BUNDLED]))


@cache
def _characters(family: str) -> frozenset[int]:
    path = _file_of(family)
    return frozenset(font_manager.get_font(path).get_charmap()) if path else frozenset()


def missing_characters(text: Text) -> str:
    words = re.sub(r"(?<!\\)\$.*?(?<!\\)\$", "", text.get_text())
    rare = [character for character in words if not character.isascii()]
    families = text.get_fontfamily() if rare else []
    return "".join(c for c in rare if not any(ord(c) in _characters(name) for name in families))
