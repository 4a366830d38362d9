"""Warns when measured means cannot choose between threshold laws."""

from math import isclose

from rtp_cli.errors import warn
from rtp_cli.fit.candidates import PlannedFit

LAW_SETTINGS = ("threshold", "shape", "pmf", "label")  # Rival laws may differ in these.
CHI2_TOLERANCE = 1e-5  # Two searches for one minimum agree to this, or to this share of it.


def warn_of_equal_laws(fits: list[tuple[PlannedFit, float]]) -> None:
    """Warn of laws that give the same χ² with all else equal. Each fit comes with its χ²."""
    rivalries: dict[object, list[tuple[PlannedFit, float]]] = {}
    for planned, chi2 in fits:
        others = [item for item in planned.settings.items() if item[0] not in LAW_SETTINGS]
        if "threshold" in planned.settings:
            rivalries.setdefault((planned.group, *others), []).append((planned, chi2))

    messages = []
    for rivals in rivalries.values():
        for planned, chi2 in rivals:
            laws = dict.fromkeys(
                str(rival.settings["threshold"])
                for rival, other in rivals
                if isclose(other, chi2, rel_tol=CHI2_TOLERANCE, abs_tol=CHI2_TOLERANCE)
            )
            if len(laws) > 1:
                messages.append(_message(list(laws), planned.settings.get("local_time") == "keep"))
    for message in dict.fromkeys(messages):  # Each is given only once.
        warn(message)


def _message(laws: list[str], keeps_count: bool) -> str:
    why = "they give the same chi2"
    if keeps_count:
        why = "under local_time keep a mean time depends on a law only through mu"
    return (
        f"these means cannot tell the laws {' and '.join(laws)} apart, since {why}; "
        "to compare them, fit the times themselves"
    )
