"""The fonts that a user names, and characters that no font has."""

import re
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from rtp_cli.errors import shown, warn
from rtp_cli.plots.rc_settings import Settings

BUNDLED = ("STIXGeneral", "DejaVu Sans")  # these come with Matplotlib
GENERIC = ("sans-serif", "serif", "monospace", "cursive", "fantasy")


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


def installed_families(settings: Settings, has_fallbacks: bool) -> list[str] | None:
    """The `font.family` to use for a user's settings, or None if they name no font.

    It warns if their first font is missing, unless `has_fallbacks` is true and a later one is
    found. That is for Matplotlib's own styles, which list many fonts in case some are missing.
    """
    listed = [name for name in GENERIC if f"font.{name}" in settings]
    families = settings.get("font.family", listed[:1])
    if not families:
        return None
    # A generic family, such as serif, stands for the list of fonts under font.serif.
    wanted = [font for family in families for font in settings.get(f"font.{family}", [family])]
    used = next(filter(_is_installed, wanted), None)
    if wanted and used != wanted[0] and not (used and has_fallbacks):
        warn(
            f"no font is named {shown(wanted[0])}, so {used or 'the default'} is used; "
            "install it, or name another, as in --plot 'rc.font.family=DejaVu Sans'"
        )
    return list(dict.fromkeys([*filter(_is_installed, families), *BUNDLED]))


@cache
def _characters(family: str) -> frozenset[int]:
    """The code points of the characters that a font has."""
    path = _file_of(family)
    return frozenset(font_manager.get_font(path).get_charmap()) if path else frozenset()


def family_with(characters: str) -> str | None:
    """An installed font that has all these characters, if there is one."""
    families = sorted({font.name for font in font_manager.fontManager.ttflist})
    wanted = set(map(ord, characters))
    # The Last Resort font has a mere placeholder for every character.
    real = (family for family in families if "last resort" not in family.lower())
    return next((family for family in real if wanted <= _characters(family)), None)


def missing_characters(text: Text) -> str:
    """The characters of a text that none of its fonts has."""
    # Mathematics has its own fonts, so drop what is between unescaped dollars, as in "a $x$ b".
    words = re.sub(r"(?<!\\)\$.*?(?<!\\)\$", "", text.get_text())
    non_ascii = [character for character in words if not character.isascii()]
    families = text.get_fontfamily() if non_ascii else []
    return "".join(c for c in non_ascii if not any(ord(c) in _characters(f) for f in families))
