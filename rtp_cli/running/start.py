"""The result that a plan calls for. Each kind is imported only when it is needed."""

from rtp_cli.planning.commands import Work
from rtp_cli.planning.plan import Plan
from rtp_cli.running.result import Resources, Result
from rtp_cli.running.table import ExactTable


def start(plan: Plan, resources: Resources) -> Result:
    """Refuses work that is beyond its budget. The rest is done as the result's rows are read."""
    if plan.times:
        from rtp_cli.running.fits import FitTable

        return FitTable(plan, plan.times, resources)
    if plan.sampling is None:
        return ExactTable(plan, resources)
    if plan.command.work is Work.PATH:
        from rtp_cli.running.path import Path

        return Path(plan, plan.sampling, resources)
    from rtp_cli.running.simulated import SimulatedTable

    return SimulatedTable(plan, plan.sampling, resources)
