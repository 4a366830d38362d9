"""The option `within`: the ranges in which a search or a fit looks for its unknowns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import standard_name
from rtp_cli.spec.options import Option
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.text import located, number, number_text

UNNAMED = ""  # A range that is given with no name stands under this one.


class Within(NamedTuple):
    low: float
    high: float

    def written(self) -> list[str]:
        return [number_text(self.low), number_text(self.high)]


def _read_ranges(_: str, node: Node) -> dict[str, Within]:
    """One range, or a range for each of several names, as a mapping or as NAME=LOW:HIGH."""
    if isinstance(node.value, dict):
        named = [(item.typed_key, item) for item in node.value.values()]
    else:
        text = ",".join(item.text("within") for item in node.items("within"))
        pieces = [piece.rpartition("=") for piece in re.split(",(?=[^,]*=)", text)]
        named = [(name.strip(), Node(ends, node.place)) for name, _, ends in pieces]
    ranges: dict[str, Within] = {}
    for name, item in named:
        with located(item.place):
            if standard_name(name) in map(standard_name, ranges):
                raise InputError(f"{name} has two ranges; keep one")
            ranges[name] = _read_range(item, name and f"{name}=")
    return ranges


def _read_range(node: Node, prefix: str) -> Within:
    """LOW:HIGH, or a list of the two. An example in an error starts with `prefix`."""
    text = ":".join(item.text("within") for item in node.items("within"))
    texts = text.strip("[]").split(":")
    ends = [number(text) for text in texts]
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        is_axis = len(ends) == 4 and ends[0] is None  # as in lin:0:10:5
        example = ":".join(texts[1:3]) if is_axis else "0.1:10"
        raise InputError(
            f"{shown(':'.join(texts))} is not a range to search; "
            f"give just its two ends, as in {prefix}{example}"
        )
    if not ends[0] < ends[1]:
        high, low = (text.strip() for text in texts)
        example = f"{low}:{high}" if ends[1] < ends[0] else "0.1:10"
        raise InputError(
            f"the range {high}:{low} is empty; "
            f"give a lower end first, and then a higher one, as in {prefix}{example}"
        )
    return Within(ends[0], ends[1])


def ranges_by_name(ranges: dict[str, Within], unknowns: Sequence[str]) -> dict[str, Within]:
    """The ranges, with a name for one that has none. The last for each name wins, as a flag's."""
    names = ",".join(unknowns).replace(",", " ").split()
    if UNNAMED in ranges and len(names) != 1:
        ends = ":".join(ranges[UNNAMED].written())
        example = f"--within {names[0]}={ends}" if names else f"--over mu --within mu={ends}"
        raise InputError(f"say what the range {ends} is for, as in {example}")
    named = [(name or names[0], within) for name, within in ranges.items()]
    return dict({standard_name(name): (name, within) for name, within in named}.values())


# Each command that has it adds its own help.
WITHIN = Option("within", read=_read_ranges, added_later=True)
