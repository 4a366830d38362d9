"""Rewords a message for a caller in Python, so that it names keywords where it named flags.

For example, `add --t-max 10 --r 1,2` becomes `add simulation={'t_max': 10}, r=[1, 2]`.
"""

import os
import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.spec.options import Option, flag_for
from rtp_cli.spec.plot_options import LIST_KEYS

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")+"""
# After a flag, these words carry on the sentence. Any other word is the flag's value.
_PROSE = "and|or|is|has|with|to|for|in|if|instead|needs|takes|gives|limits|cannot|go|each"
_VALUE = rf"{_QUOTED}|(?!(?:{_PROSE})\b(?![=:])|-[-a-z]|\()\S*[^\s,;.:)]"
_FLAG = re.compile(rf"(--[a-z][-a-z0-9]*|-[a-z])(?![\w-])(?: ({_VALUE}))?")
_NUMBER_OR_BLANK = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?|NAME|VALUES|COLUMN|LOW|HIGH")
_PHRASES = {
    "rtp sweep with": "run_spec with",
    "with flags": "with keywords",
    "that flag": "that key",
    "use rtp simulate": "use simulate",
    "rtp solve 'mfpt = 20'": "solve='mfpt = 20',",
}
_WITHOUT_KEYS = ("--max-points", "--max-events", "--workers", "--samples", "--check", "-o")

Path = tuple[str, ...]  # a keyword, and the keys within its dictionary


class _Code(str):
    """Text that is shown with no quotes."""

    __repr__ = str.__str__


def with_keywords(
    message: str,
    options: Iterable[Option],
    own: Collection[str] | None,
    arguments: Mapping[str, object],
) -> str:
    """The message, with each flag replaced by the Python argument that does the same.

    Where two `options` share a flag, the later one counts.
    `own` names the keywords of the function that was called, or is None if it takes a spec.
    The user's own text, which is in quotes or among the call's `arguments`, stays as it is.
    """
    paths: dict[str, Path] = {flag_for(name): (name,) for name in PARAMETERS}
    paths |= {flag_for(name): (name,) for name in ("plot", "data", "title", "trust_spec")}
    paths |= {"--var": ("variables",), "-q": ("quantities",)}
    paths |= {o.flag: (o.section, o.name) if o.section else (o.name,) for o in options if o.read}
    direct = {"-n" if name == "n" else flag_for(name): (name,) for name in own or ()}
    # Advice on a table's options must name the table again, if it replaces what gave that table.
    tables = ("data", "times") if "times" in arguments else ("data",)

    def reworded(match: re.Match[str]) -> str:
        if not match["flags"]:
            return _PHRASES.get(match[0], match[0])
        flags = _FLAG.findall(match[0])
        known = paths | direct
        if not all(flag in known for flag, _ in flags):
            return f"the command line's {match[0]}" if flags[0][0] in _WITHOUT_KEYS else match[0]
        text = _as_keywords([(known[flag], value) for flag, value in flags], tables)
        # A Model takes the parameters too, but only a spec compares a list of values.
        fits_call = all(
            f in direct or (paths[f][0] in PARAMETERS and "," not in v) for f, v in flags
        )
        is_said = own is None or message[: match.start()].endswith("rtp sweep with ")
        return text if fits_call or is_said else f"{text} in run_spec"

    typed = [text for text in _texts_in(arguments) if re.search(r"\s-[-a-z]", text)]
    kept = "|".join([*map(re.escape, [*typed, *_PHRASES]), rf"(?<!\w){_QUOTED}"])
    flags = rf"(?<![^\s(])(?P<flags>{_FLAG.pattern}(?: {_FLAG.pattern})*)"
    return re.sub(f"{kept}|{flags}", reworded, message)


def _as_keywords(settings: list[tuple[Path, str]], tables: Collection[str]) -> str:
    """Flags that stand side by side, each with its value as a shell takes it, as arguments."""
    (keyword, *keys), typed = settings[0]
    is_switch = settings[0][0][-1] in ("wide", "brief", "trust_spec")
    if not typed and not is_switch:
        return f"{keyword}[{keys[0]!r}]" if keys else f"`{keyword}`"
    arguments: dict[str, Any] = {}
    for path, typed in settings:
        text = shlex.split(typed)[0] if re.fullmatch(_QUOTED, typed) else typed
        if path[0] in ("plot", "variables"):
            key, _, text = text.partition("=")
            path = (*path, *key.split(".", 1))
        place = arguments
        for key in path[:-1]:
            place = place.setdefault(key, {"file": _Code("...")} if key in tables else {})
        takes_list = path[0] in (*PARAMETERS, "variables") or path[-1] in LIST_KEYS
        value = _value(text, takes_list) if typed else True
        if path[-1] in ("quantities", "predict") and "," not in re.sub(r"\(.*\)", "", text):
            value = [*place.get(path[-1], ()), text]
        place[path[-1]] = value
    return ", ".join(f"{keyword}={value!r}" for keyword, value in arguments.items())


def _value(text: str, takes_list: bool) -> object:
    if takes_list and re.fullmatch(r"\[.*\]|[^(:]*,[^(:]*", text):
        return [_value(item.strip(), False) for item in text.strip("[]").split(",")]
    return _Code(text) if _NUMBER_OR_BLANK.fullmatch(text) else text


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield str(value)
    elif isinstance(value, Mapping | list | tuple):
        items = value.items() if isinstance(value, Mapping) else value
        for item in islice(items, 100):  # A longer list is a column of data.
            yield from _texts_in(item)
    elif hasattr(type(value), "to_dict"):  # a DataFrame
        yield from map(str, getattr(value, "columns", ()))
