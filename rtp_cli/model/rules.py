"""The rules between parameters. One table serves a single model and a mask of many rows.

A sweep is refused if any point breaks a rule. A search skips the values that would break one.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Values
from rtp_cli.errors import InputError
from rtp_cli.model.aliases import agree, converted
from rtp_cli.model.thresholds import LAWS, Law

# Each numeric parameter's values, or None if it is not set. `pmf` stands for the mean of the pmf.
# A value of nan is not known yet, or is an empty cell, and breaks no rule.
Numbers = Mapping[str, Values]


class ConflictError(InputError):
    """Settings that are each allowed, but not together. The first name is the one to look at."""

    def __init__(self, message: str, names: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.names = names


class Rule(NamedTuple):
    names: tuple[str, ...]  # The parameters that it ties. It applies if each has a value.
    is_broken: Callable[..., Values]  # It takes their values, in that order.
    fault: str  # It may show those values by name, as in {x0}, and the {threshold} law.
    laws: Callable[[type[Law]], bool] | None = None  # The laws under which it holds, if not all.

    def holds_under(self, law: str) -> bool:
        return self.laws is None or self.laws(LAWS[law])

    def applies(self, numbers: Numbers, law: str) -> bool:
        return self.holds_under(law) and all(numbers.get(name) is not None for name in self.names)


def _differ(a: Values, b: Values) -> Values:
    return ~(agree(a, b) | np.isnan(a) | np.isnan(b))


def _is_not_whole(mean: Values, rounding: float = 0) -> Values:
    with np.errstate(invalid="ignore"):
        return np.abs(mean - np.rint(mean)) > rounding * np.abs(mean)


def _collides_for_ever(
    release: Values, reflects: Values, x0: Values, sigma0: Values, dwell: Values
) -> Values:
    return (release == "restart") & reflects & (x0 == 0) & (sigma0 == -1) & (dwell == 0)


def _only_on_a_line(name: str, is_set: Callable[[Values], Values]) -> Rule:
    return Rule(
        ("dimension", name),
        lambda dimension, values: (dimension > 1) & is_set(values),
        f"{name} is defined only in one dimension, and dimension is {{dimension:g}}; "
        f"leave {name} out, or set dimension to 1",
    )


_ENDLESS_COLLISIONS = (
    "with release restart, x0 = 0 and sigma0 = -1, a wall that never absorbs would be hit for ever "
    "in no time; "
)
_TIME_STUCK = "threshold {threshold} limits the total time stuck to the wall"
_OTHER_LAW = "or use another threshold, such as poisson"

RULES = (
    Rule(
        ("kappa0",),
        lambda kappa0: kappa0 >= 0,
        _TIME_STUCK + ", but kappa0 sets a number of collisions; "
        "remove kappa0 and give the mean time as mu, with dwell above 0",
        laws=lambda law: law.of_time,
    ),
    Rule(
        ("threshold", "dwell"),
        lambda _, dwell: dwell == 0,
        _TIME_STUCK + ", and with dwell = 0 the particle never sticks; "
        "set dwell above 0, or use a law of collisions, such as geometric",
        laws=lambda law: law.of_time,
    ),
    Rule(
        ("far_wall", "x0"),
        lambda far_wall, x0: far_wall < x0,
        "far_wall = {far_wall:.10g} is nearer than x0 = {x0:.10g}, so the particle would start "
        "outside the channel; make far_wall at least x0",
    ),
    Rule(
        ("x_start", "far_wall"),
        lambda x_start, far_wall: far_wall < x_start,
        "x_start = {x_start:.10g} is beyond far_wall = {far_wall:.10g}, so the particle would "
        "start outside the channel; make x_start at most far_wall",
    ),
    Rule(
        ("drift", "v"),
        lambda drift, v: np.abs(drift) >= v,
        "drift = {drift:.10g} would stop or reverse a run at v = {v:.10g}; "
        "keep drift between -v and v",
    ),
    _only_on_a_line("drift", lambda drift: np.abs(drift) > 0),
    _only_on_a_line("bias", lambda bias: np.abs(bias) > 0),
    _only_on_a_line("return_speed", np.isfinite),
    Rule(
        ("release", "mu", "x0", "sigma0", "dwell"),
        lambda release, mu, *start: _collides_for_ever(release, np.isinf(mu), *start),
        _ENDLESS_COLLISIONS + "make mu finite, or x0 or dwell above 0",
    ),
    Rule(
        ("release", "kappa0", "x0", "sigma0", "dwell"),
        lambda release, kappa0, *start: _collides_for_ever(release, kappa0 == 0, *start),
        _ENDLESS_COLLISIONS + "make kappa0, x0 or dwell above 0",
    ),
    Rule(
        ("kappa0", "pmf", "v"),
        lambda kappa0, pmf, v: _differ(converted(kappa0, v), pmf),
        "kappa0 and pmf disagree: the mean threshold is v/kappa0 = {v:.10g}/{kappa0:.10g}, "
        "and pmf gives {pmf:.10g}; set only one of them",
    ),
    Rule(
        ("mu", "pmf"),
        _differ,
        "mu and pmf disagree: mu gives a mean threshold of {mu:.10g} and pmf gives {pmf:.10g}; "
        "set only one of them",
    ),
    Rule(
        ("mu", "kappa0", "v"),
        lambda mu, kappa0, v: _differ(mu, converted(kappa0, v)),
        "mu and kappa0 disagree: mu gives a mean threshold of {mu:.10g}, which is not "
        "v/kappa0 = {v:.10g}/{kappa0:.10g}; set only one of them",
    ),
    Rule(
        ("kappa0", "v"),
        # A mean that follows from a division may miss a whole number by its rounding.
        lambda kappa0, v: _is_not_whole(converted(kappa0, v), rounding=1e-14),
        "with threshold {threshold}, mu cannot be v/kappa0 = {v:.10g}/{kappa0:.10g}; "
        "set mu to a whole number in place of kappa0, " + _OTHER_LAW,
        laws=lambda law: law.whole_mean,
    ),
    Rule(
        ("mu",),
        _is_not_whole,
        "mu cannot be {mu} with threshold {threshold}; use a whole number, " + _OTHER_LAW,
        laws=lambda law: law.whole_mean,
    ),
)


def breaks_a_rule(numbers: Numbers, law: str) -> Values:
    """Where these values make no model under this threshold law."""
    broken: Any = np.False_
    for rule in RULES:
        if rule.applies(numbers, law):
            broken = broken | rule.is_broken(*(numbers[name] for name in rule.names))
    return broken


def check_rules(numbers: Numbers, law: str) -> None:
    """Refuse the first rule that is broken, with the first values that break it."""
    for rule in RULES:
        if not rule.applies(numbers, law):
            continue
        values = [numbers[name] for name in rule.names]
        if (is_broken := np.asarray(rule.is_broken(*values))).any():
            first = [np.broadcast_to(some, is_broken.shape)[is_broken][0] for some in values]
            fault = rule.fault.format_map(dict(zip(rule.names, first, strict=True), threshold=law))
            raise ConflictError(fault, (*rule.names, "threshold") if rule.laws else rule.names)
