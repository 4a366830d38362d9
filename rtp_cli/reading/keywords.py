"""A spec and its overrides, as they are passed from Python."""

import os
from collections.abc import Mapping

from rtp_cli.errors import unknown
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.reading.bundled import bundled_specs
from rtp_cli.reading.spec import SPEC_KEYS, Spec, load_spec, spec_from_tree
from rtp_cli.reading.text import located
from rtp_cli.reading.yaml_tree import Node, from_python


def spec_and_keywords(
    source: str | os.PathLike[str] | Mapping[str, object],
    keywords: Mapping[str, object],
    place: str,
) -> tuple[Spec, Spec]:
    """The spec, and the keywords as a second spec that acts like flags."""
    if isinstance(source, Mapping):
        spec = spec_from_tree(from_python(source, "spec"))
    else:
        path = os.fspath(source)
        spec = load_spec(path if os.path.isfile(path) else str(bundled_specs().get(path, path)))

    nodes = dict(from_python(keywords, place).mapping("keywords"))
    declared = {standard_name(name) for name in spec.variables()}
    variables = {key: nodes.pop(key) for key in [key for key in nodes if key in declared]}
    for key, node in nodes.items():
        if key not in (*SPEC_KEYS, *PARAMETERS):
            with located(place):
                raise unknown(
                    "keyword", node.typed_key, [*PARAMETERS, *spec.variables(), *SPEC_KEYS]
                )
    if variables:
        others = nodes["variables"].mapping("variables") if "variables" in nodes else {}
        nodes["variables"] = Node(others | variables, place)
    flags = spec_from_tree(Node(nodes, place))
    return spec, flags._replace(overrides=flags.overrides | flags.top.parameters)
