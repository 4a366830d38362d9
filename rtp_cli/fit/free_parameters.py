"""Which parameters a fit may free. Each one becomes a coordinate of the search."""

from collections.abc import Sequence

from rtp_cli.errors import InputError, unknown
from rtp_cli.model import Batch
from rtp_cli.model.aliases import ALIASES, target_of
from rtp_cli.model.parameters import FITTABLE, PARAMETERS, standard_name
from rtp_cli.model.thresholds import LAWS

_COMPARE = "leave it out of --over, and give several values to compare them"
_WORDS_TO_COMPARE = {
    "threshold": "--threshold geometric,poisson",
    "local_time": "--local-time keep,reset",
}


def parameters_to_fit(over: str | Sequence[str]) -> tuple[str, ...]:
    """Check the names that the user asked to fit, and put them in the order of the columns."""
    typed = over if isinstance(over, str) else ",".join(map(str, over))
    names = [standard_name(name) for name in typed.replace(",", " ").split()]
    for name in names:
        if name not in FITTABLE:
            raise _refusal(name)
    for alias, target in ALIASES.items():
        if alias in names and target in names:
            raise InputError(
                f"{target} and {alias} are one parameter, since {target} = v/{alias}; "
                "fit one of them"
            )
    return tuple(name for name in FITTABLE if name in names)


def _refusal(name: str) -> InputError:
    """The error that says why this name cannot be fitted."""
    if name in ("x0", "v"):
        return InputError(
            f"{name} is not fitted: only x0/v matters, and the likelihood is not smooth in it; "
            f"{_COMPARE}, as in --{name} 1,2,3 (with --resolution, if a time equals one of their "
            "x0/v)"
        )
    if name == "far_wall":
        return InputError(
            f"far_wall is not fitted: the likelihood is not smooth in it; {_COMPARE}, as in "
            "--far-wall 2,3,inf (with --resolution, if a time is that of a straight run)"
        )
    if name == "pmf":
        return InputError(
            "pmf is not fitted: it is not a number; leave it out of --over, and to compare "
            "several, give each its own case in a spec"
        )
    if name in PARAMETERS and PARAMETERS[name].words:
        example = f", as in {_WORDS_TO_COMPARE[name]}" if name in _WORDS_TO_COMPARE else ""
        return InputError(f"{name} is not fitted: it is not a number; {_COMPARE}{example}")
    return unknown("parameter to fit", name, FITTABLE)


def free_for_laws(laws: set[str], over: Sequence[str]) -> tuple[str, ...]:
    """The names in `over`, less any that belong only to other threshold laws than these."""
    if "mu" in map(target_of, over):
        for law in sorted(laws):
            _refuse_unfittable_mean(law)
        _refuse_mean_of_wrong_kind(laws, over)
    needed_by_any_law = {law.needs for law in LAWS.values()}
    needed_by_these = {LAWS[law].needs for law in laws}
    unused = needed_by_any_law - needed_by_these
    return tuple(name for name in over if name not in unused)


def kind_of(name: str, conditions: Batch) -> str:
    """Whether a free parameter is a "rate", a "time" or a "number" under these conditions."""
    if name == "mu" and conditions.has_law_of_time:
        return "time"
    return PARAMETERS[name].fitted_as


def wall_delay(conditions: Batch) -> str:
    """The parameter that must be 0 for the wall to absorb at once, and so to give point masses."""
    return "mu" if conditions.has_law_of_time else "dwell"


def _refuse_mean_of_wrong_kind(laws: set[str], over: Sequence[str]) -> None:
    """Under a law of time mu is a time, which no alias sets."""
    of_time = sorted(law for law in laws if LAWS[law].of_time)
    aliases = [name for name in over if name in ALIASES]
    if of_time and aliases:
        raise InputError(
            f"threshold {of_time[0]} limits the total time stuck to the wall, but {aliases[0]} "
            "sets a number of collisions; fit the mean time stuck instead, with --over mu"
        )


def refuse_shared_mean(conditions: Sequence[Batch], free: Sequence[str]) -> None:
    """One estimate of mu cannot be both a time and a number of collisions."""
    if "mu" in free and len({kind_of("mu", batch) for batch in conditions}) > 1:
        raise InputError(
            "mu is a time under some rows' threshold and a number of collisions under others', "
            "so they cannot share an estimate; fit them apart, with --by threshold"
        )


def _refuse_unfittable_mean(law: str) -> None:
    if LAWS[law].whole_mean:
        raise InputError(
            f"mu is a whole number under threshold {law}, and is not fitted; "
            f"{_COMPARE}, as in --threshold {law} --mu 0,1,2,3"
        )
    if LAWS[law].needs == "pmf":
        raise InputError(
            f"threshold {law} takes its mean from pmf, so mu is not fitted; leave it out of "
            "--over, or choose a law such as --threshold poisson"
        )
