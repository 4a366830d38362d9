"""The model's parameters as one checked object, and the rules that tie them together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtp_cli.errors import ConflictError, InputError, warn_unused
from rtp_cli.model.aliases import ALIASES, agree, converted, default_law
from rtp_cli.model.parameters import (
    DEFAULTS,
    MODEL_PARAMETERS,
    ModelParameters,
    Parameter,
    checked_pmf,
    pmf_mean,
)
from rtp_cli.model.thresholds import LAWS

ROUNDING = 1e-14  # relative; a mean that follows from a division may miss a whole number by this
PMF_IN_WORDS = "the chances of a threshold of 0, 1, 2 and so on, such as 0.2,0.3,0.5"


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ModelParameters):
    """A run-and-tumble particle with resetting, next to a partially absorbing wall at x = 0.

    The particle moves at speed `v`, reverses at rate `alpha`, and at rate `r` is reset to `x0`,
    heading away from the wall with probability (1 + `sigma0`)/2. It is absorbed when its number
    of collisions exceeds a random threshold of mean `mu` (default 1) and law `threshold`
    (default "poisson"). A reset does "keep" or "reset" that number, as `local_time` says.

    Each collision may stick the particle to the wall, for a mean time `dwell`. The laws
    "exponential" and "gamma" then set a threshold for its total time stuck. After each reset it
    may rest, for a mean time `refractory`. A second wall at `far_wall` reflects it.

    `kappa0` sets `mu` to v/κ₀ and makes "geometric" the default law. "negbin" and "gamma" need
    `shape`, and "table" needs `pmf`. Numbers may be arrays that broadcast against each other. Once
    the model is built, `mu` and `threshold` hold the values in use.
    """

    def __post_init__(self) -> None:
        settings = {name: getattr(self, name) for name in MODEL_PARAMETERS}
        if self.threshold is None:
            given = [name for name, setting in settings.items() if setting is not None]
            settings["threshold"] = default_law(given)
        for name, setting in settings.items():
            may_be_unset = getattr(Model, name) is None
            if setting is not None or not may_be_unset:
                settings[name] = _checked(MODEL_PARAMETERS[name], setting)
        common_shape({name: a for name, a in settings.items() if isinstance(a, np.ndarray)})
        _check_law(settings)
        _check_law_of_time(settings)
        _check_far_wall(settings)
        settings["mu"] = _mean_threshold(settings)
        for name, setting in settings.items():
            plain = float(setting) if isinstance(setting, np.floating) else setting
            object.__setattr__(self, name, plain)  # the class is frozen to everyone else


def _checked(parameter: Parameter, setting: Any) -> Any:
    if parameter.name == "pmf":
        return checked_pmf(setting)
    return parameter.word(setting) if parameter.words else parameter.numbers(setting)


def common_shape(arrays: dict[str, Any]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*map(np.shape, arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(a)}" for name, a in arrays.items() if np.ndim(a))
        raise InputError(
            f"the shapes of these arrays do not broadcast: {shapes}; give them the same length, "
            "or for a grid make one of them a column, as in np.array(values)[:, None]"
        ) from None


def _check_law(settings: dict[str, Any]) -> None:
    """Refuse a law that lacks its own parameter, and drop those of the other laws."""
    law_name = settings["threshold"]
    needed = LAWS[law_name].needs
    if needed and settings[needed] is None:
        allowed = PMF_IN_WORDS if needed == "pmf" else MODEL_PARAMETERS[needed].allowed
        advice = f"set it to {allowed}"
        if LAWS[law_name].of_time and np.any(settings["dwell"] == 0):
            advice += ", and set dwell above 0, since this law limits the time stuck to the wall"
        raise ConflictError(f"threshold {law_name} needs {needed}; {advice}", "threshold")
    for unused in dict.fromkeys(law.needs for law in LAWS.values() if law.needs != needed):
        if unused and settings[unused] is not None:
            users = " or ".join(name for name, law in LAWS.items() if law.needs == unused)
            warn_unused(unused, f"only threshold {users} uses it")
            settings[unused] = None


def _check_law_of_time(settings: dict[str, Any]) -> None:
    law_name = settings["threshold"]
    if not LAWS[law_name].of_time:
        return
    meaning = f"threshold {law_name} limits the total time stuck to the wall"
    never_sticks = np.any(settings["dwell"] == 0)
    for alias in ALIASES:
        if settings[alias] is not None:
            advice = f"remove {alias} and give the mean time as mu"
            if never_sticks:
                advice += ", with dwell above 0"
            raise ConflictError(
                f"{meaning}, but {alias} sets a number of collisions; {advice}", alias
            )
    if never_sticks:
        raise ConflictError(
            f"{meaning}, and with dwell = 0 the particle never sticks; set dwell above 0, "
            "or use a law of collisions, such as geometric",
            "threshold",
        )


def _check_far_wall(settings: dict[str, Any]) -> None:
    far_wall, x0 = np.broadcast_arrays(settings["far_wall"], settings["x0"])
    is_outside = far_wall < x0
    if is_outside.any():
        raise ConflictError(
            f"far_wall = {far_wall[is_outside][0]:.10g} is nearer than x0 = "
            f"{x0[is_outside][0]:.10g}, so the particle would start outside the channel; "
            "make far_wall at least x0",
            "far_wall",
        )


def _mean_threshold(settings: dict[str, Any]) -> Any:
    """The mean in use, from whichever of pmf, an alias and mu are given. They must agree."""
    means: dict[str, Any] = {}
    if settings["pmf"] is not None:
        means["pmf"] = pmf_mean(settings["pmf"])
    for alias in ALIASES:
        if settings[alias] is not None:
            means[alias] = converted(settings[alias], settings["v"])
    if settings["mu"] is not None:
        means["mu"] = settings["mu"]
    if not means:
        means["mu"] = DEFAULTS["mu"]
    (source, mu), *others = means.items()
    for name, other_mean in others:
        first, second = np.broadcast_arrays(mu, other_mean)
        if (differ := ~agree(first, second)).any():
            raise ConflictError(
                f"{name} and {source} disagree: {name} gives a mean threshold of "
                f"{second[differ][0]:.10g} and {source} gives {first[differ][0]:.10g}; "
                "set only one of them",
                name,
            )
    if LAWS[settings["threshold"]].whole_mean:
        return _whole_mean(mu, source, settings["threshold"])
    return mu


def _whole_mean(mu: Any, source: str, law_name: str) -> Any:
    whole = np.rint(mu)
    is_wrong = ~np.isclose(mu, whole, rtol=0 if source == "mu" else ROUNDING, atol=0)
    if not is_wrong.any():
        return whole
    fault = f"mu cannot be {np.asarray(mu)[is_wrong][0]} with threshold {law_name}"
    advice = "use a whole number"
    if source in ALIASES:
        fault += f", but that is what v/{source} gives"
        advice = f"set mu to a whole number in place of {source}"
    raise ConflictError(f"{fault}; {advice}, or use another threshold, such as poisson", source)
