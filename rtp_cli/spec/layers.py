"""Combines a spec's layers of settings: its top, a panel, a case, and the flags.

A layer is a dictionary from the name of a parameter or a variable to its values or its formula.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from rtp_cli.model.aliases import equivalent_names, overridden_by
from rtp_cli.model.old_names import refuse_two_meanings
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, standard_name
from rtp_cli.spec.axes import Listed
from rtp_cli.spec.options import Keys, Option
from rtp_cli.spec.plot_options import FIGURE_KEYS, YieldingLimits, overridden
from rtp_cli.spec.settings import Layer
from rtp_cli.spec.spec import PanelSpec, Spec

MEAN_KEYS = equivalent_names("mu")  # The mean threshold is set by mu itself or by its alias.


def merged(layers: Iterable[Layer]) -> Layer:
    """One layer in which later settings win. An alias and its target also replace each other."""
    result: Layer = {}
    for layer in layers:
        # A name that is set again is not removed, so that it keeps its place in the order.
        removed = overridden_by(layer) - layer.keys()
        kept = {name: setting for name, setting in result.items() if name not in removed}
        result = kept | layer
    return result


def default_layer(others: Iterable[str] = ()) -> Layer:
    """The defaults that every table shows, and those of the `others`.

    The threshold law is left out, since it depends on which aliases are set.
    """
    names = [name for name in (*DEFAULTS, *others) if name != "threshold"]
    return {name: Listed([PARAMETERS[name].default]) for name in names if has_default(name)}


def has_default(name: str) -> bool:
    return name in PARAMETERS and PARAMETERS[name].default is not None


def with_flags(spec: Spec, flags: Spec, keys: Keys) -> Spec:
    """`spec`, changed so that whatever `flags` sets wins in every panel."""
    refuse_two_meanings(name for layer in (*spec.layers(), *flags.layers()) for name in layer)
    if flags.overrides or "points" in flags.options or flags.top.cases or flags.top.quantities:
        top, *others = map(_with_yielding_limits, (spec.top, *spec.panels))
        spec = spec._replace(top=top, panels=tuple(others))
    top = spec.top._replace(
        plot=overridden(spec.top.plot, flags.top.plot),
        title=spec.top.title if flags.top.title is None else flags.top.title,
        quantities=flags.top.quantities or spec.top.quantities,
        cases=spec.top.cases if flags.top.cases is None else flags.top.cases,
    )
    panel_plot = {key: value for key, value in flags.top.plot.items() if key not in FIGURE_KEYS}
    new_panels = tuple(
        panel._replace(
            plot=overridden(panel.plot, panel_plot),
            quantities=flags.top.quantities or panel.quantities,
        )
        for panel in flags.panels or spec.panels
    )
    return spec._replace(
        top=top,
        panels=new_panels,
        overrides=merged([spec.overrides, flags.overrides]),
        options=_merged_options(spec.options, flags.options, keys),
        places=spec.places | flags.places,
    )


def _merged_options(options: dict[str, Any], flags: dict[str, Any], keys: Keys) -> dict[str, Any]:
    """The flags win, key by key within a section."""
    result = dict(options)
    for key, value in flags.items():
        declared = keys[key]
        if key == "within":  # A flag replaces only the range that it names.
            kept = {name: ends for name, ends in options.get(key, {}).items() if name not in value}
            result[key] = kept | value
        elif isinstance(declared, Option):
            result[key] = value
            result.pop(declared.checksum, None)  # A file that is named anew is taken as it is now.
        elif value:
            result[key] = _merged_options(options.get(key, {}), value, declared)
    return result


def _with_yielding_limits(sweep: PanelSpec) -> PanelSpec:
    limits = {key: YieldingLimits(sweep.plot[key]) for key in ("xlim", "ylim") if key in sweep.plot}
    return sweep._replace(plot=sweep.plot | limits)


def with_one_spelling(spec: Spec) -> Spec:
    """Names match in any letter case, so each variable takes the spelling it was first given."""
    first_spelling: dict[str, str] = {}
    for name in spec.variables():
        first_spelling.setdefault(standard_name(name), name)

    def respell_layer(layer: Layer) -> Layer:
        return {
            first_spelling.get(standard_name(name), name): setting
            for name, setting in layer.items()
        }

    def respell_sweep(sweep: PanelSpec) -> PanelSpec:
        cases = None if sweep.cases is None else [respell_layer(case) for case in sweep.cases]
        return sweep._replace(parameters=respell_layer(sweep.parameters), cases=cases)

    return spec._replace(
        top=respell_sweep(spec.top),
        panels=tuple(respell_sweep(panel) for panel in spec.panels),
        overrides=respell_layer(spec.overrides),
    )


def panels(spec: Spec) -> list[PanelSpec]:
    """Each panel, with what it leaves out taken from the top. A spec with no panels has one."""
    top = spec.top
    return [
        PanelSpec(
            parameters=panel.parameters,
            plot=overridden(top.plot, panel.plot),
            title=panel.title,
            cases=top.cases if panel.cases is None else panel.cases,
            quantities=panel.quantities or top.quantities,
        )
        for panel in spec.panels or [PanelSpec(parameters={}, plot={})]
    ]


def stacks(spec: Spec) -> Iterator[tuple[int, PanelSpec, list[Layer]]]:
    """For each case of each panel: the panel's number, the panel, and a stack of layers.

    The stack holds the settings of the top, the panel and the case, from weakest to strongest.
    """
    for number, panel in enumerate(panels(spec)):
        for case in panel.cases or [{}]:
            yield number, panel, [spec.top.parameters, panel.parameters, case]
