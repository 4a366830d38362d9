"""The Matplotlib settings and the fonts that a user asks for, in `rc` or in a style.

Some of Matplotlib's settings start other programs, write files or run code. A spec or a style file
may come from a stranger, so it can set only what is listed here as changing the look.
"""

import ast
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager, rcsetup
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from rtp_cli.errors import InputError, listed, shown, unknown, warn
from rtp_cli.spec.plot_options import RcSetting
from rtp_cli.spec.yaml_tree import MAX_BYTES
from rtp_cli.tables.input_files import FilePath, decode, read_bytes
from rtp_cli.tables.text import located

Settings = dict[Any, Any]  # Matplotlib's rcParams

BUNDLED_FONTS = ("STIXGeneral", "DejaVu Sans")  # these come with Matplotlib
# The settings that change only the appearance. For example, the first line allows every setting
# under "lines.", such as lines.linewidth, while under "axes." only the listed ones are allowed.
_APPEARANCE_KEYS = re.compile(
    r"""(lines|patch|hatch|markers|[xy]tick|[xy]axis|grid|legend|font|mathtext|image)\..+
    | (axes3d|polaraxes|boxplot|contour|errorbar|hist|pcolor|pcolormesh|scatter|date)\..+
    | axes\.(autolimit_mode|axisbelow|edgecolor|facecolor|linewidth|unicode_minus|[xyz]margin)
    | axes\.(formatter|grid|label|spines|title).*
    | figure\.(autolayout|dpi|edgecolor|facecolor|figsize|frameon)
    | figure\.(constrained_layout|label|subplot|title).*
    | text\.(antialiased|color|hinting|hinting_factor|kerning_factor|language|parse_math)
    | path\.(simplify|simplify_threshold|sketch|snap) | agg\.path\.chunksize
    | savefig\.(bbox|dpi|edgecolor|facecolor|format|orientation|pad_inches|transparent)
    | pdf\.(compression|fonttype|inheritcolor|use14corefonts)
    | ps\.(fonttype|papersize|useafm) | svg\.(fonttype|hashsalt)""",
    re.VERBOSE,
)
_LATEX_KEYS = ("text.usetex", "text.latex.preamble", "text.latex.engine")
# These affect the whole running program, so not even a Python caller may set them for one plot.
PROGRAM_SETTINGS = ("backend", "backend_fallback", "interactive", "toolbar", "figure.hooks")
# A style may not change what journals need of a file, nor the margins of our axes.
_IGNORED_IN_STYLES = ("savefig.dpi", "pdf.fonttype", "ps.fonttype", "svg.hashsalt", "axes.xmargin")


def _is_allowed(key: str, trust_latex: bool) -> bool:
    return bool(_APPEARANCE_KEYS.fullmatch(key)) or (trust_latex and key in _LATEX_KEYS)


def _warn_of_ignored(settings: Mapping[str, object], source: str) -> None:
    """Warn that these settings from `source` are not used, unless they are the defaults anyway."""
    keys = [key for key, value in settings.items() if not _is_default(key, value)]
    if latex := [key for key in keys if key in _LATEX_KEYS]:
        warn(
            f"{source}: the plot is drawn without {listed(latex)}, since LaTeX can read your "
            "files; if you trust the file, add --trust-spec"
        )
    if others := [key for key in keys if key not in _LATEX_KEYS]:
        warn(
            f"{source}: the plot is drawn without {listed(others)}, since a file may set only how "
            "a figure looks; take that out of the file"
        )


def _is_default(key: str, value: object) -> bool:
    """Whether the value is Matplotlib's default. Only texts are compared: parsing may run code."""
    defaults: Settings = matplotlib.rcParamsDefault
    default = dict.get(defaults, key, "no such setting")  # its own `get` would choose a backend
    return str(value).lower() == str(default).lower() or (not default and value in ("", "None"))


def rc_settings(typed: Mapping[str, RcSetting], trust_latex: bool) -> Settings:
    """The entries of `plot: rc`, checked."""
    checked: Any = matplotlib.RcParams()
    ignored: dict[str, dict[str, object]] = {}
    for key, (value, file) in typed.items():
        if key not in matplotlib.rcParamsDefault:
            # Spelling alone would take linewidth for grid.linewidth.
            meant = [f"lines.{key}"] if f"lines.{key}" in matplotlib.rcParamsDefault else []
            meant += get_close_matches(key, matplotlib.rcParamsDefault, n=1)
            hint = f"did you mean {meant[0]!r}?" if meant else "use one of Matplotlib's rcParams"
            raise InputError(f"unknown rc setting {shown(key)}; {hint}")
        if file and not _is_allowed(key, trust_latex):
            ignored.setdefault(file, {})[key] = value
        elif key in (*PROGRAM_SETTINGS, "axes.prop_cycle", "path.effects"):  # text gives no objects
            advice = "replace it with --plot colors=red,blue" if "cycle" in key else "leave it out"
            raise InputError(f"plot rc cannot set {key}; {advice}")
        else:
            try:
                checked[key] = value
            except (ValueError, TypeError) as error:
                hint = "; # starts a comment in YAML, so quote a colour" if value == "" else ""
                raise InputError(f"plot rc cannot take {shown(value)}: {error}{hint}") from None
    for file, settings in ignored.items():
        _warn_of_ignored(settings, file)
    return dict(checked)


def style_settings(name: str, trust_latex: bool, our_styles: tuple[str, ...]) -> Settings:
    """The settings of a style file, or of a style that Matplotlib knows by name.

    `our_styles` are only listed in the error for an unknown name.
    """
    if os.path.isfile(name):
        found = _from_file(name, trust_latex)
    elif isinstance(name, FilePath):
        raise InputError(f"cannot read the style {shown(name)}: no such file; check its path")
    else:
        from matplotlib.style import library  # only now, since it reads the user's own sheets

        known: dict[str, Any] = {**library, "default": matplotlib.rcParamsDefault}
        if name not in known:
            public = [key for key in library if not key.startswith("_")]
            raise unknown("style", name, [*our_styles, *sorted(public)])
        style = dict(dict.items(known[name]))  # indexing it would choose a backend
        # These two are safe here: Matplotlib has parsed them, and they change only the appearance.
        usable = ("axes.prop_cycle", "_internal.classic_mode")
        found = {k: v for k, v in style.items() if k in usable or _is_allowed(k, trust_latex)}
        _warn_of_ignored({k: style[k] for k in _LATEX_KEYS if k in style and k not in found}, name)
    return {key: value for key, value in found.items() if key not in _IGNORED_IN_STYLES}


def _from_file(path: str, trust_latex: bool) -> Settings:
    """Read a style file. Matplotlib's own reader is avoided, since it may run a value as code."""
    with located(path):
        text = decode(read_bytes(path, MAX_BYTES, "this is too large to be a style")).text
    checked: Any = matplotlib.RcParams()
    ignored = {}
    for number, line in enumerate(text.splitlines(), 1):
        # Drop any comment, but keep a # in quotes, as in: text.color: "#333333"  # dark grey
        key, colon, value = re.sub(r'("[^"]*")|#.*', r"\1", line).partition(":")
        key = key.strip()
        value = re.sub(r'^"(.*)"$', r"\1", value.strip())  # without its quotes
        if not colon:
            continue
        if key == "axes.prop_cycle" and (cycle := _parse_cycler(value)):
            checked[key] = cycle
        elif key in matplotlib.rcParamsDefault and _is_allowed(key, trust_latex):
            try:
                checked[key] = value
            except (ValueError, TypeError) as error:
                raise InputError(
                    f"cannot read the style {shown(path)}, line {number} ({error}); mend the file"
                ) from None
        elif key not in PROGRAM_SETTINGS or key == "figure.hooks":
            ignored[key] = value
    _warn_of_ignored(ignored, path)
    return dict(checked)


def _parse_cycler(text: str) -> Any:
    """The property cycle that a text describes, found without running the text as code.

    It accepts calls of `cycler` on plain values, joined by + or *, and gives None for the rest.
    """

    def evaluate(node: ast.expr) -> Any:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Mult):
            left = evaluate(node.left)
            right = evaluate(node.right)
            return left + right if isinstance(node.op, ast.Add) else left * right
        if not (isinstance(node, ast.Call) and getattr(node.func, "id", "") == "cycler"):
            raise ValueError(text)
        keywords = {str(item.arg): ast.literal_eval(item.value) for item in node.keywords}
        return rcsetup.cycler(*map(ast.literal_eval, node.args), **keywords)

    if len(text) > 5000 or text.count("*") > 2:  # a product of many cycles would fill the memory
        return None
    try:
        return evaluate(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError):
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
    generic = ("sans-serif", "serif", "monospace", "cursive", "fantasy")
    families = settings.get("font.family", [f for f in generic if f"font.{f}" in settings][:1])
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
    return list(dict.fromkeys([*filter(_is_installed, families), *BUNDLED_FONTS]))


@cache
def _characters(family: str) -> frozenset[int]:
    """The code points of the characters that a font has."""
    with suppress(ValueError):
        path = font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()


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
