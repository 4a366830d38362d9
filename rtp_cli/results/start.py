"""The result that a plan calls for. Each kind is imported only when it is needed."""

from rtp_cli.engine.command_list import Work
from rtp_cli.engine.plan import Plan
from rtp_cli.results.exact_table import ExactTable
from rtp_cli.results.result import Resources, Result


def start(plan: Plan, resources: Resources) -> Result:
    """Refuses work that is beyond its budget. The rest is done as the result's rows are read."""
    if plan.times:
        from rtp_cli.fit.table import FitTable

        return FitTable(plan, plan.times, resources)
    if plan.search:
        from rtp_cli.solve.table import SearchTable

        return SearchTable(plan, plan.search, resources)
    if plan.sampling is None:
        return ExactTable(plan, resources)
    if plan.command.work is Work.PATH:
        from rtp_cli.simulate.trajectory import Path

        return Path(plan, plan.sampling, resources)
    from rtp_cli.simulate.table import SimulatedTable

    return SimulatedTable(plan, plan.sampling, resources)
