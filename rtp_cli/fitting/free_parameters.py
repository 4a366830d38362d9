"""Which parameters a fit may free. Each one becomes a coordinate of the search."""

from collections.abc import Sequence

from rtp_cli.errors import InputError, unknown
from rtp_cli.model.aliases import ALIASES, target_of
from rtp_cli.model.parameters import FITTABLE, PARAMETERS, standard_name
from rtp_cli.model.thresholds import LAWS

_COMPARE = "give several values to compare them"
_NOT_SMOOTH = (
    f"only x0/v matters, and the likelihood is not smooth in it; {_COMPARE}, as in --x0 1,2,3 "
    "(with --resolution, if a time equals one of their x0/v)"
)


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
        return InputError(f"{name} is not fitted: {_NOT_SMOOTH}")
    takes_words = name in PARAMETERS and PARAMETERS[name].words
    if takes_words or name == "pmf":
        return InputError(f"{name} is not fitted: it is not a number; {_COMPARE}")
    return unknown("parameter to fit", name, FITTABLE)


def free_for_laws(laws: set[str], over: Sequence[str]) -> tuple[str, ...]:
    """The names in `over`, less any that belong only to other threshold laws than these."""
    if "mu" in map(target_of, over):
        for law in sorted(laws):
            _refuse_unfittable_mean(law)
    needed_by_any_law = {law.needs for law in LAWS.values()}
    needed_by_these = {LAWS[law].needs for law in laws}
    unused = needed_by_any_law - needed_by_these
    return tuple(name for name in over if name not in unused)


def _refuse_unfittable_mean(law: str) -> None:
    if LAWS[law].whole_mean:
        raise InputError(
            f"mu is a whole number under threshold {law}, and is not fitted; "
            f"{_COMPARE}, as in --threshold {law} --mu 0,1,2,3"
        )
    if LAWS[law].needs == "pmf":
        raise InputError(f"threshold {law} takes its mean from pmf; fit another law's")
