"""For each quantity, the identity that ties it to the one transform φ(s) = E[exp(−sT)].

They hold for any space, wall and reset of the tuned route.
Each function takes a model, and returns the quantity's value and the value that it must have.
"""

from dataclasses import replace
from functools import cache
from math import factorial, inf

import numpy as np
from support import gauss

import rtp_cli as rtp
from rtp_cli.arrays import without_round_off
from rtp_cli.model import Batch
from rtp_cli.theory import timeline
from rtp_cli.theory.parts import Parts
from rtp_cli.theory.renewal import Renewal

S = 0.7  # where transforms are compared
T = 1.9  # and the time,
X = 0.23  # and the place, at which functions are
COUNTS = np.arange(40)  # more collisions than this by time T are too rare to matter


def point(model):
    return Batch.of(model)[0].take(0)


def phi(model, s, times_exp=0.0):
    """φ(s), times exp(`times_exp`)."""
    with np.errstate(all="ignore"):
        mantissa, exponent = Renewal(point(model), np.asarray(s, complex)).phi
        return mantissa * np.exp(exponent + times_exp)


def with_law(model, threshold, mu, **changes):
    return replace(model, threshold=threshold, mu=mu, shape=None, pmf=None, kappa0=None, **changes)


def raw_moment(model, order):
    """A derivative of φ at 0, by Cauchy's formula on a circle well inside its singularities."""
    rough_mean = -phi(model, 1e-9j).imag / 1e-9
    circle = (
        0.1 * min(1 / rough_mean, model.r or inf) * np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    )
    return factorial(order) * np.mean(phi(model, circle) / (-circle) ** order).real


def central_moment(model, order):
    mean = raw_moment(model, 1)
    terms = np.polynomial.polynomial.polypow([-mean, 1], order)
    return sum(term * raw_moment(model, k) for k, term in enumerate(terms))


def std(model):
    return central_moment(model, 2) ** 0.5


def time_nodes(model, last, x=None):
    """Quadrature over time, with an edge wherever a function of time (at x) jumps or kinks."""
    kinks = timeline.kinks(point(model), 6 if model.far_wall == inf else 3, until=last / 3)
    edges = [0, *kinks, *np.geomspace(kinks[-1], last, 8)]
    if x is not None:
        jumps = timeline.jumps(point(model), ("t", "x"), "t", {"x": x}, until=last / 3)
        edges += [jump + lag for jump in jumps for lag in (0, *kinks[:3])]
    return gauss(without_round_off(np.array(edges)), order=10 if model.far_wall == inf else 5)


def transform(model, function):
    """The Laplace transform at S of a function of time."""
    t, weights = time_nodes(model, last=25 / S)
    return weights @ (np.exp(-S * t) * function(t))


def time_integral(model, quantity, x):
    """The integral over all time of a density of position at x, with its point masses."""
    t, weights = time_nodes(model, last=25 / rtp.decay_rate(model), x=x)
    masses = timeline.moving_point_masses(point(model), quantity, "t", {"x": x}, until=t[-1])
    return weights @ getattr(rtp, quantity)(model, t, x) + sum(weight for _, weight in masses)


@cache
def time_moving(model):
    edges = [0, model.x0, *(model.x0 + np.geomspace(0.5, 40, 6))]
    x, weights = gauss(np.minimum(edges, model.far_wall))
    return weights @ rtp.occupation(model, x)


def delta(model):
    count_reset = raw_moment(replace(model, local_time="reset"), 1)
    return rtp.delta(model), count_reset - raw_moment(replace(model, local_time="keep"), 1)


def best(model, rate):
    """The vertex of a parabola through the mean times near the best rate."""
    found = getattr(rtp, f"best_{rate}")(model)
    if found == 0:  # The mean time must then rise from there.
        means = [raw_moment(replace(model, **{rate: x}), 1) for x in (0, 0.01, 0.1, 1)]
        return means, sorted(means)
    near = found * (1 + 1e-3 * np.array([-1, 0, 1]))
    a, b, _ = np.polyfit(near, [raw_moment(replace(model, **{rate: x}), 1) for x in near], 2)
    return found, -b / (2 * a)


def fpt_density(model):
    times, weights = timeline.point_masses(point(model), until=inf)
    spread_out = transform(model, lambda t: rtp.fpt_density(model, t))
    return spread_out + weights @ np.exp(-S * times), phi(model, S).real


def direct_hit(model):
    """As s grows, only the point mass at the first arrival is left in φ."""
    s = 1e8
    return rtp.direct_hit(model), phi(model, s, s * timeline.first_arrival(point(model))).real


def decay_rate(model):
    """Going left from s = 0, φ rises steadily, and diverges at minus the decay rate."""
    values = phi(model, -rtp.decay_rate(model) * np.linspace(0, 1 - 1e-9, 50)).real
    assert (np.diff(values[:-1]) > 0).all()
    return 1 / np.nan_to_num(values[-1], nan=inf), 0


@cache
def time_in(model, state):
    """The mean time spent "stuck" or "resting"."""
    t, weights = time_nodes(model, last=25 / rtp.decay_rate(model))
    return weights @ getattr(rtp, state)(model, t)


def stuck(model):
    """Each collision begins a stay, which ends at rate 1/b. A law of time cuts off the last."""
    stays = rtp.mean_collisions(model) - point(model).has_law_of_time
    return time_in(model, "stuck"), stays * Parts.of(point(model)).wall.still_staying(0.0) + 0.0


def occupation(model):
    """Time is spent moving, resting or stuck."""
    total = time_moving(model) + time_in(model, "resting") + time_in(model, "stuck")
    return total, raw_moment(model, 1)


def density_left(model):
    """The flux into the wall counts the collisions."""
    just_off_the_wall = 1e-9
    flux = model.v * time_integral(model, "density_left", just_off_the_wall)
    return flux, rtp.mean_collisions(model)


def local_time_pmf(model):
    """The chances add up to 1, and the count stays 0 until the first collision."""
    kept = with_law(model, "fixed", 0, local_time="keep")
    first_collision = phi(kept, S).real / (1.0 * Parts.of(point(kept)).wall.stay(S))
    none_yet = transform(kept, lambda t: rtp.local_time_pmf(kept, t, 0))
    total = rtp.local_time_pmf(model, T, COUNTS).sum()
    return [total, none_yet], [1, (1 - first_collision) / S]


def propagator(model, heading):
    """Those with up to two collisions survive a threshold of 2, and all survive one of inf."""
    by_count = getattr(rtp, f"propagator_{heading}")
    density = getattr(rtp, f"density_{heading}")
    kept = with_law(model, "fixed", 2, local_time="keep")
    sums = [by_count(kept, T, X, COUNTS[:3]).sum(), by_count(model, T, X, COUNTS).sum()]
    return sums, [density(kept, T, X), density(with_law(model, "poisson", inf), T, X)]


IDENTITIES = {
    "mfpt": lambda m: (rtp.mfpt(m), raw_moment(m, 1)),
    "log10_mfpt": lambda m: (rtp.log10_mfpt(m), np.log10(raw_moment(m, 1))),
    "delta": delta,
    "best_r": lambda m: best(m, "r"),
    "best_alpha": lambda m: best(replace(m, sigma0=1), "alpha"),
    "std": lambda m: (rtp.std(m), std(m)),
    "cv": lambda m: (rtp.cv(m), std(m) / raw_moment(m, 1)),
    "skewness": lambda m: (rtp.skewness(m), central_moment(m, 3) / std(m) ** 3),
    "kurtosis": lambda m: (rtp.kurtosis(m), central_moment(m, 4) / std(m) ** 4 - 3),
    "moment": lambda m: (rtp.moment(m, [1, 5]), [raw_moment(m, 1), raw_moment(m, 5)]),
    "survival": lambda m: (transform(m, lambda t: rtp.survival(m, t)), (1 - phi(m, S).real) / S),
    "cdf": lambda m: (transform(m, lambda t: rtp.cdf(m, t)), phi(m, S).real / S),
    "fpt_density": fpt_density,
    "direct_hit": direct_hit,
    "log10_survival": lambda m: (10 ** rtp.log10_survival(m, T), rtp.survival(m, T)),
    "hazard": lambda m: (rtp.hazard(m, T), rtp.fpt_density(m, T) / rtp.survival(m, T)),
    "quantile": lambda m: (rtp.cdf(m, rtp.quantile(m, 0.7)), 0.7),
    "decay_rate": decay_rate,
    "occupation": occupation,
    "stuck": stuck,
    "resting": lambda m: (time_in(m, "resting"), rtp.mean_resets(m) * m.refractory),
    "returning": lambda m: (rtp.returning(m, T), 0),
    "exit_chance": lambda m: (rtp.exit_chance(m), phi(m, 1e-12).real),
    "mean_resets": lambda m: (rtp.mean_resets(m), m.r * time_moving(m)),
    # The wall is reached once for each collision, and left after each but the last.
    "mean_collisions": lambda m: (2 * rtp.mean_collisions(m) - 1, m.v * rtp.occupation(m, 0)),
    "density": lambda m: (time_integral(m, "density", X), rtp.occupation(m, X)),
    "density_left": density_left,
    "density_right": lambda m: (
        rtp.density_right(m, T, X),
        rtp.density(m, T, X) - rtp.density_left(m, T, X),
    ),
    "local_time_pmf": local_time_pmf,
    "propagator_right": lambda m: propagator(m, "right"),
    "propagator_left": lambda m: propagator(m, "left"),
}
