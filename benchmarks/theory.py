"""The cost of the slower quantities, and the inversion beside mpmath's."""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mpmath
import numpy as np
from run import ratio, report

import rtp_cli as rtp
from rtp_cli.model import Batch
from rtp_cli.theory.distribution import GOAL, density_transform
from rtp_cli.theory.renewal import inverse

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.append(str(TESTS))
import oracle  # noqa: E402
from support import reference  # noqa: E402


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def by_mpmath(model: rtp.Model, t: float, method: str) -> float:
    return float(mpmath.invertlaplace(lambda s: (1 - oracle.phi(model, s)) / s, t, method=method))


def to_relative_accuracy(model: rtp.Model, t: np.ndarray) -> None:
    rtp.survival(model, t)
    rtp.fpt_density(model, t)


def to_absolute_accuracy(model: rtp.Model, t: np.ndarray) -> None:
    """The same inversion, with no contour ever moved to a saddle point."""
    batch = Batch.of(model, t=t)[0]
    with np.errstate(all="ignore"):
        inverse(lambda at, _: at.survival, batch, t, GOAL)
        inverse(lambda at, _: density_transform(at), batch, t, 100 * GOAL / np.maximum(t, 1))


def inversion() -> None:
    timed, times = rtp.Model(sigma0=-1), np.linspace(0.01, 10, 1000)
    ours = seconds(lambda: rtp.survival(timed, times))
    both = ours + seconds(lambda: rtp.fpt_density(timed, times))
    report("survival and density at 1,000 times", f"{both:.3f} s", "< 1 s")
    for span, some, target in ("to t = 10", times, "<= 2"), ("to t = 1000", 100 * times, ""):
        calls = [partial(f, timed, some) for f in (to_relative_accuracy, to_absolute_accuracy)]
        laps = [[seconds(call) for call in calls] for _ in range(9)]
        ratio(f"the same, {span}: relative / absolute", *np.median(laps, axis=0), target)
    rows = list(reference("distribution"))
    methods = {"rtp": rtp.survival} | {m: partial(by_mpmath, method=m) for m in ("cohen", "dehoog")}
    for name, survival in methods.items():
        if name != "rtp":
            theirs = 20 * seconds(lambda f=survival: [f(timed, t) for t in times[::20]])
            ratio(f"survival at 1,000 times: mpmath {name} / rtp", theirs, ours)
        error = max(abs(survival(model, row["t"]) - row["survival"]) for model, row in rows)
        report(
            f"worst error on the reference table: {name}", f"{error:.1e}", "1e-8" * (name == "rtp")
        )


def variations() -> None:
    times = np.linspace(0.01, 10, 1000)
    changes = {
        "none": ({}, ""),
        "dwell and refractory": ({"dwell": 0.3, "refractory": 0.2}, "<= 3"),
        "a far wall": ({"far_wall": 1}, ""),
        "all three": ({"dwell": 0.3, "refractory": 0.2, "far_wall": 1}, ""),
    }
    models = [rtp.Model(sigma0=-1, **settings) for settings, _ in changes.values()]
    laps = [[seconds(partial(to_relative_accuracy, m, times)) for m in models] for _ in range(9)]
    plain, *varied = np.median(laps, axis=0)
    for (name, (_, target)), taken in zip(list(changes.items())[1:], varied, strict=True):
        ratio(f"distribution at 1,000 times: {name} / none", taken, plain, target)


def fit() -> None:
    model = rtp.Model(r=0.4, mu=2)
    times = rtp.simulate(model, 10**6, seed=1)["time"]
    fits = [partial(rtp.fit, model, some, "alpha,mu") for some in (times, times[: 10**5])]
    laps = [[seconds(call) for call in fits] for _ in range(5)]
    ratio("fit to 1e6 / 1e5 times, reading aside", *np.median(laps, axis=0), "<= 2")


def quantities() -> None:
    inversion()
    rates = np.geomspace(0.01, 10, 10**6)
    grid = np.linspace(0, 4, 200)
    for what, call, target in (
        ("kurtosis at 1e6 points", lambda: rtp.kurtosis(rtp.Model(r=rates)), "a few s"),
        ("best r at 1e4 points", lambda: rtp.optimize(rtp.Model(alpha=rates[::100])), "a few s"),
        (
            "density on a 200 x 200 map",
            lambda: rtp.density(rtp.Model(), grid[:, None], grid / 2),
            "< 20 s",
        ),
    ):
        report(what, f"{seconds(call):.2f} s", target)


if __name__ == "__main__":
    {"fit": fit, "variations": variations}.get("".join(sys.argv[1:]), quantities)()
