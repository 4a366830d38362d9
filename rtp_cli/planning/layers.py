"""A spec's layers of settings: its top, a panel, a case, and flags."""

from collections.abc import Iterable, Iterator

from rtp_cli.model.aliases import beaten_by, rivals
from rtp_cli.model.parameters import DEFAULTS, standard_name
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.sections import FIGURE_KEYS, TimesOptions, overridden
from rtp_cli.reading.settings import Layer
from rtp_cli.reading.spec import Spec, Sweep

MEAN_KEYS = rivals("mu")  # the ways to set the mean threshold


def merged(layers: Iterable[Layer]) -> Layer:
    """Later layers win."""
    result: Layer = {}
    for layer in layers:
        beaten = beaten_by(layer) - layer.keys()  # a name that is set again keeps its place
        result = {name: axis for name, axis in result.items() if name not in beaten} | layer
    return result


def default_layer() -> Layer:
    """The defaults, less the law, which depends on which aliases are set in the end."""
    return {name: Listed([value]) for name, value in DEFAULTS.items() if name != "threshold"}


def with_flags(spec: Spec, flags: Spec) -> Spec:
    """`spec` with whatever `flags` sets winning, in every panel."""
    top = flags.top
    each_panel = {key: value for key, value in top.plot.items() if key not in FIGURE_KEYS}
    simulation = spec.simulation
    if flags.simulation:
        simulation = (simulation or {}) | flags.simulation
    return spec._replace(
        top=spec.top._replace(
            plot=overridden(spec.top.plot, top.plot),
            title=spec.top.title if top.title is None else top.title,
            quantities=top.quantities or spec.top.quantities,
            cases=spec.top.cases if top.cases is None else top.cases,
        ),
        panels=tuple(
            panel._replace(
                plot=overridden(panel.plot, each_panel),
                quantities=top.quantities or panel.quantities,
            )
            for panel in flags.panels or spec.panels
        ),
        command=flags.command or spec.command,
        command_place=flags.command_place or spec.command_place,
        overrides=merged([spec.overrides, flags.overrides]),
        points=flags.points or spec.points,
        points_sha256=None if flags.points else spec.points_sha256,
        over=flags.over or spec.over,
        over_place=flags.over_place or spec.over_place,
        times=_with_times(spec.times, flags.times),
        simulation=simulation,
        table=(spec.table or {}) | (flags.table or {}),
    )


def _with_times(own: TimesOptions | None, flags: TimesOptions | None) -> TimesOptions | None:
    if not flags:
        return own
    outdated = ["sha256"] if "file" in flags else []
    return {key: value for key, value in (own or {}).items() if key not in outdated} | flags


def with_one_spelling(spec: Spec) -> Spec:
    """Names match in any letter case, so each variable takes the spelling it was first given."""
    first: dict[str, str] = {}
    for name in spec.variables():
        first.setdefault(standard_name(name), name)

    def layer(old: Layer) -> Layer:
        return {first.get(standard_name(name), name): setting for name, setting in old.items()}

    def sweep(old: Sweep) -> Sweep:
        cases = old.cases and [layer(case) for case in old.cases]
        return old._replace(parameters=layer(old.parameters), cases=cases)

    panels = tuple(map(sweep, spec.panels))
    return spec._replace(top=sweep(spec.top), panels=panels, overrides=layer(spec.overrides))


def panels(spec: Spec) -> list[Sweep]:
    """Each panel, with what it leaves out taken from the top of the spec."""
    top = spec.top
    return [
        Sweep(
            panel.parameters,
            overridden(top.plot, panel.plot),
            panel.title,
            top.cases if panel.cases is None else panel.cases,
            panel.quantities or top.quantities,
        )
        for panel in spec.panels or [Sweep({}, {})]
    ]


def stacks(spec: Spec) -> Iterator[tuple[int, Sweep, list[Layer]]]:
    """For each case of each panel: the panel's number, the panel, and the layers below a row."""
    for number, panel in enumerate(panels(spec)):
        for case in panel.cases or [{}]:
            yield number, panel, [spec.top.parameters, panel.parameters, case]
