"""The flags that would give a run a column that it lacks, or make a column vary."""

import shlex

from rtp_cli.engine.checks import example_call, example_flag
from rtp_cli.engine.command_list import COMMANDS, Work
from rtp_cli.errors import CannotDrawError, warn_unused
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.plots.scenes import GridScene
from rtp_cli.results.result import Result
from rtp_cli.tables.column_names import matching_column
from rtp_cli.theory.quantities import QUANTITIES

_WITHOUT_QUANTITY_FLAG = (Work.SIMULATION, Work.PATH)


def how_to_compute(quantity: str, result: Result) -> str | None:
    """How to have this computed, without losing the present results. None if it is no quantity."""
    if quantity not in QUANTITIES:
        return None
    command = COMMANDS[result.record.command]
    needs = QUANTITIES[quantity].needs
    if command.work is Work.FIT:
        prediction = f"{quantity} = {example_call(quantity)}" if needs else quantity
        return f"to predict it from the fit, add -q {shlex.quote(prediction)}"
    unset = [name for name in needs if name not in result.fields]
    if command.work in _WITHOUT_QUANTITY_FLAG:
        flags = " ".join(["-q", quantity, *map(example_flag, needs)])
        return (
            f"rtp {command.name} cannot give it, so run rtp sweep with your parameters and {flags}"
        )
    spec = result.record.data
    panels = spec.get("panels")
    if isinstance(panels, list) and any("quantities" in panel for panel in panels):
        # The flag would replace the quantities of every panel.
        values = f", and set {' and '.join(unset)}" if unset else ""
        return f"add {quantity} to the quantities of a panel in the spec{values}"
    # The flag replaces what was asked for before. A command's own quantities always stay.
    computed = spec.get("quantities", [])
    assert isinstance(computed, list)
    asked = [text for text in computed if text not in command.quantities]
    flags = " ".join(["-q", shlex.quote(",".join([*asked, quantity])), *map(example_flag, unset)])
    return f"to compute it, use {flags}"


def check_plotted_results(result: Result, scene: GridScene) -> None:
    """Say so if the plot keys x, y or results name a result that is not computed."""
    for section in scene.sections:
        x = [section.options["x"]] if "x" in section.options else []
        for key in ("x", "y", "results"):
            for typed in x if key == "x" else section.options.get(key, ()):
                is_input = (
                    matching_column(typed, scene.inputs) or standard_name(typed) in PARAMETERS
                )
                name = matching_column(typed, scene.nameable_results)
                if is_input or not name or matching_column(typed, section.results):
                    continue
                remedy = (
                    how_to_compute(name, result)
                    or "it is a formula of the spec, so leave out -q or run rtp sweep"
                )
                if key != "x":
                    warn_unused(f"plot {key} {name}", f"it is not among the results; {remedy}")
                elif name not in scene.fields:
                    raise CannotDrawError(f"plot x is {name}, which is not computed; {remedy}")
