"""The model's parameters as one checked object."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtp_cli.errors import InputError, warn_unused
from rtp_cli.model.aliases import ALIASES, converted, default_law
from rtp_cli.model.parameters import (
    AT_FAR_WALL,
    DEFAULTS,
    MODEL_PARAMETERS,
    ModelParameters,
    Parameter,
    checked_pmf,
    pmf_mean,
)
from rtp_cli.model.rules import ConflictError, check_rules
from rtp_cli.model.thresholds import LAWS

# In place of a parameter whose value is still to be found. The model then holds nan for it.
UNKNOWN: Any = object()
NO_FAR_WALL = "there is no far wall; set far_wall to its position"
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
    may rest, for a mean time `refractory`. A second wall at `far_wall` reflects it. The
    manual's page on variations defines the other parameters.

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
        if self.far_wall is Model.far_wall:  # It was left out. An inf that is given may be a limit.
            for name in AT_FAR_WALL:
                if settings[name].any():
                    warn_unused(name, NO_FAR_WALL)
        pmf = settings["pmf"]
        check_rules(settings | {"pmf": pmf and np.float64(pmf_mean(pmf))}, settings["threshold"])
        settings["mu"] = _mean_threshold(settings)
        for name, setting in settings.items():
            plain = float(setting) if isinstance(setting, np.floating) else setting
            object.__setattr__(self, name, plain)  # the class is frozen to everyone else


def _checked(parameter: Parameter, setting: Any) -> Any:
    if setting is UNKNOWN:
        return np.float64(np.nan)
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
        raise ConflictError(f"threshold {law_name} needs {needed}; {advice}", ("threshold", needed))
    for unused in dict.fromkeys(law.needs for law in LAWS.values() if law.needs != needed):
        if unused and settings[unused] is not None:
            users = " or ".join(name for name, law in LAWS.items() if law.needs == unused)
            warn_unused(unused, f"only threshold {users} uses it")
            settings[unused] = None


def _mean_threshold(settings: dict[str, Any]) -> Any:
    """The mean in use, from whichever of pmf, an alias and mu is given. They agree by now."""
    if settings["pmf"] is not None:
        return pmf_mean(settings["pmf"])
    means = [converted(settings[a], settings["v"]) for a in ALIASES if settings[a] is not None]
    mu = next(mean for mean in (*means, settings["mu"], DEFAULTS["mu"]) if mean is not None)
    return np.rint(mu) if LAWS[settings["threshold"]].whole_mean else mu
