"""The general route: every transform of the whole family of models, as one sum over launches.

A particle runs in legs. A leg begins at a launch, and lasts until a wall or a reset. Its *tally*
holds the transforms of what it leads to, and of the time that it spends in each state on the way.
Each launch is then replaced by all that follows it, until only the exits are left.

docs/variations.md has the formulas. They take any type of number, such as complex arrays or balls.
There, `inward` and `outward` are Λin and Λout, and `absorption` and `departures` are A and B.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.model.routes import Route
from rtp_cli.numerics.series import Number, mean_decay, power
from rtp_cli.theory.parts import TUNED, wall_of

GENERAL = Route(
    "the exact theory",
    (
        *TUNED.claims,
        *("drift", "bias", "far_capture", "far_dwell", "mortality", "x_start"),
        *("return_speed", "reset_flip", "release", "exit"),
    ),
    other_way="to simulate it, use rtp simulate, or rtp sweep with --estimate all",
)

Tally = dict[str, Number]
Convert = Callable[[Array], Number]  # It turns doubles into the type of number that is in use.

# What a leg may lead to: a launch from the far wall, a collision with the near wall, a launch from
# x0 with either heading, or an exit. The other entries of a tally only count something. Among them
# is "alive", the time spent in any state, whose total is the survival.
WAYS_OUT = ("from_far", "collision", "toward", "away", "near", "far")


class _Integrals(NamedTuple):
    """Two integrals of a density over x, with different weights for the return from x."""

    home: Number  # The weight is e^(−s × the time of the return).
    trip: Number  # It is (1 − that)/s, for the time spent on the way.


def mean_velocity(batch: Batch) -> Array:
    """Of a particle that reverses often. It is 0 where drift and bias cancel to within rounding."""
    velocity = batch.drift + batch.v * batch.bias
    return np.where(np.abs(velocity) < 1e-15 * np.abs(batch.drift), 0.0, velocity)


class Life:
    """The transforms of a particle's whole life, at one value of the Laplace variable.

    All the points must have the same kinds of parts; `pointwise.blocks` groups them so. If the
    batch also has an array `x`, the densities there are tallied too.
    """

    def __init__(self, batch: Batch, s: Number, number: Convert = np.asarray) -> None:
        self.batch = batch
        self.number = number
        self.has_far_wall = bool(np.isfinite(batch.far_wall).any())
        self.has_return = bool(np.isfinite(batch.return_speed).any())
        self.laplace_variable = s
        self.s = s + number(batch.mortality)  # Death only shifts the variable.
        self.r = number(batch.r)
        self.pace = number(np.where(batch.r > 0, 1 / batch.return_speed, 0))  # time per length
        self._returns: dict[bytes, tuple[Number, Number]] = {}
        self._set_up_the_line()

        at_x0 = self._legs_from(batch.x0)
        at_start = self._legs_from(batch.start) if "x_start" in batch.arrays else at_x0
        p = number(batch.p_right)
        restarts = batch.words["release"] == "restart"
        self.launches = {
            "start": at_start(p),
            "away": at_x0(1),
            "toward": at_x0(0),
            # This launch is the release that follows a collision.
            "collision": at_x0(p) if restarts else self._legs_from(0 * batch.x0)(1),
        }
        if self.has_far_wall:
            self.launches["from_far"] = self._legs_from(batch.far_wall)(0)

        # If the launches from x0 are taken out first, the way from one collision to the next may
        # include resets, and so the count is kept. That is all that the two rules differ in.
        order = (
            ["collision", "toward", "away"]
            if batch.resets_count
            else ["toward", "away", "collision"]
        )
        for name in ["from_far", *order] if self.has_far_wall else order:
            self._take_out(name)
        self.total = self.launches["start"]

    def ending(self, exit: str) -> Number:
        """φ for one exit, or for any. At a Laplace variable of 0 it is the chance of that exit."""
        endings = {
            "near": self.total["near"],
            "far": self.total.get("far", 0 * self.s),
            "death": self.number(self.batch.mortality) * self.total["alive"],
        }
        return sum(endings.values()) if exit == "any" else endings[exit]

    # One leg.

    def _set_up_the_line(self) -> None:
        """The speeds, and the rates per unit length. Index 0 is heading away, and 1 is toward."""
        batch, number = self.batch, self.number
        alpha, v, drift, bias = map(number, (batch.alpha, batch.v, batch.drift, batch.bias))
        q = self.s + self.r
        self.v = (v + drift, v - drift)
        shares = ((1 - bias) / self.v[0], (1 + bias) / self.v[1])  # a₊/α and a₋/α
        self.a = (alpha * shares[0], alpha * shares[1])  # reversals per unit length
        velocity = number(mean_velocity(batch))
        per_speeds = 1 / (self.v[0] * self.v[1])

        # With c = 2√(a₊a₋) and gap = k₊ + k₋ − c, W² = gap × (gap + 2c). The gap is written as a
        # sum of terms that cannot cancel.
        roots = np.sqrt(shares[0]) + np.sqrt(shares[1])
        self.gap = alpha * (2 * velocity * per_speeds / roots) ** 2 + q * (2 * v * per_speeds)
        c = 2 * alpha * np.sqrt(shares[0] * shares[1])
        self.W = np.sqrt(self.gap) * np.sqrt(self.gap + 2 * c)
        self.kappa = c * c / 2 / (self.gap + c + self.W)  # (k₊ + k₋ − W)/2

        # The smaller of Λin and Λout would cancel, so it comes from their product.
        difference = 2 * (alpha * velocity + q * drift) * per_speeds  # k₋ − k₊
        inward, outward = (self.W + difference) / 2, (self.W - difference) / 2
        product = q * (q + 2 * alpha) * per_speeds
        is_in_larger = np.abs(inward) > np.abs(outward)
        smaller = product / np.where(is_in_larger, inward, outward)
        self.inward = np.where(is_in_larger, inward, smaller)
        self.outward = np.where(is_in_larger, smaller, outward)
        self.per_N = self._inverse(self._N(self._S_to_far_wall(0 * batch.x0)))

    def _length(self, low: Array, high: Array) -> Number:
        return self.number(high) - self.number(low)

    def _S(self, length: Number) -> Number:
        return length * mean_decay(self.W * length)  # mean_decay(u) = (1 − e^−u)/u

    def _S_to_far_wall(self, y: Array) -> Number:
        return self._S(self._length(y, self.batch.far_wall)) if self.has_far_wall else 1 / self.W

    def _N(self, S: Number) -> Number:
        return 1 + self.kappa * S

    def _by_heading(self, side: str, plain: Number, with_S: Number) -> tuple[Number, Number]:
        """P beyond or below a launch, given its exponential factor alone and that factor × S."""
        onward = plain + self.kappa * with_S
        if side == "beyond":
            return onward / self.v[0], self.a[0] * with_S / self.v[1]
        return self.a[1] * with_S / self.v[0], onward / self.v[1]

    def _legs_from(self, y: Array) -> Callable[[Number], Tally]:
        """The tally of a leg from y, as a function of the chance that it sets off heading away."""
        S_below, S_beyond = self._S(self.number(y)), self._S_to_far_wall(y)
        beyond, below = self._spread(y)

        def tally(p: Number) -> Tally:
            up = (p * self._N(S_below) + (1 - p) * self.a[1] * S_below) * self.per_N
            down = (p * self.a[0] * S_beyond + (1 - p) * self._N(S_beyond)) * self.per_N
            return self._tally({name: up * beyond[name] + down * below[name] for name in beyond})

        return tally

    def _spread(self, y: Array) -> tuple[Tally, Tally]:
        """What becomes of the particles that pass beyond y, and of those that pass below it."""
        batch = self.batch
        zero = 0 * batch.x0
        to_near = -self.inward * self.number(y)
        # P has an exponential factor, `plain`. That factor × S is (plain − image)/W, where `image`
        # is another exponential, which is largest at the wall.
        plain = self._integrals(zero, y, y, 0, self.inward)
        image = self._integrals(zero, y, zero, to_near, -self.outward)
        below = self._integrated("below", plain, image) | {
            "reach_near": np.exp(to_near),
            "reach_far": 0,
        }

        plain = self._integrals(y, batch.far_wall, y, 0, -self.outward)
        image, arrival = _Integrals(0, 0), 0
        if self.has_far_wall:
            to_far = -self.outward * self._length(y, batch.far_wall)
            image = self._integrals(y, batch.far_wall, batch.far_wall, to_far, self.inward)
            arrival = np.exp(to_far)
        beyond = self._integrated("beyond", plain, image) | {"reach_near": 0, "reach_far": arrival}

        if "x" in batch.arrays:
            x = np.minimum(batch.x, batch.far_wall)
            is_inside = batch.x <= batch.far_wall
            is_beyond = is_inside & (batch.x >= y) & (y < batch.far_wall)
            is_below = is_inside & ~is_beyond
            for tally, side, is_there, rate, S in (
                (beyond, "beyond", is_beyond, self.outward, self._S_to_far_wall(x)),
                (below, "below", is_below, self.inward, self._S(self.number(x))),
            ):
                distance = self._length(np.minimum(x, y), np.maximum(x, y)) * is_there
                factor = np.exp(-rate * distance) * is_there
                tally["right"], tally["left"] = self._by_heading(side, factor, factor * S)
        return beyond, below

    def _integrated(self, side: str, plain: _Integrals, image: _Integrals) -> Tally:
        """The integrals of P. `home` keeps the headings apart, since a reset may keep them."""
        away, toward = self._by_heading(side, plain.home, (plain.home - image.home) / self.W)
        trip = 0
        if self.has_return:
            trip = sum(self._by_heading(side, plain.trip, (plain.trip - image.trip) / self.W))
        return {"home_away": away, "home_toward": toward, "trip": trip}

    def _integrals(
        self, low: Array, high: Array, anchor: Array, height: Number, slope: Number
    ) -> _Integrals:
        """Those of exp(height + slope × (x − anchor)), from x = `low` to `high`."""
        x0 = self.batch.x0

        def at(x: Array) -> tuple[Number, Number]:
            """The exponent of the first integrand, and the second integrand."""
            exponent = height + slope * self._length(anchor, x)
            if not self.has_return:
                return exponent, 0
            delay, under_way = self._return_from(x)
            return exponent - delay, np.exp(exponent) * under_way

        # The distance to x0 has a corner there, so each side is integrated alone.
        middle = np.clip(x0, low, high) if self.has_return else low
        home, trip = 0, 0
        for start, end, direction in ((low, middle, -1), (middle, high, 1)):
            if (start == end).all():
                continue
            first, at_start = at(start)
            if np.isinf(end).any():
                part = np.exp(first) * self._inverse(self.s * self.pace - slope)
                trip += (at_start + self.pace * part) * self._inverse(-slope)
            else:
                last, at_end = at(end)
                is_falling = np.real(first) > np.real(last)
                larger = np.where(is_falling, first, last)
                fall = np.where(is_falling, first - last, last - first)
                part = self._length(start, end) * np.exp(larger) * mean_decay(fall)
                if self.has_return:  # This is an integration by parts.
                    trip += (at_end - at_start - direction * self.pace * part) / slope
            home += part
        return _Integrals(home, trip)

    def _return_from(self, x: Array) -> tuple[Number, Number]:
        """s × the time of a return, and the transform of the chance that it is still under way."""
        if x.tobytes() not in self._returns:  # The same few places are asked for many times.
            x0 = self.batch.x0
            time = self.pace * self._length(np.minimum(x, x0), np.maximum(x, x0))
            self._returns[x.tobytes()] = (self.s * time, time * mean_decay(self.s * time))
        return self._returns[x.tobytes()]

    def _tally(self, leg: Tally) -> Tally:
        """What follows a leg's arrivals at the walls and its resets."""
        batch, s, r, number = self.batch, self.s, self.r, self.number
        home = leg["home_away"] + leg["home_toward"]
        rest = self._inverse(1 + s * number(batch.refractory))
        tally = {
            "collision": leg["reach_near"],
            "collision_count": leg["reach_near"],
            "moving": home + s * leg["trip"],
            "returning": r * leg["trip"],
            "resting": r * home * rest * number(batch.refractory),
            "stuck_far": 0,
        }
        if np.isnan(batch.reset_flip).any():
            p = number(batch.p_right)
            away, toward = p * home, (1 - p) * home
        else:
            flip = number(batch.reset_flip)
            away = (1 - flip) * leg["home_away"] + flip * leg["home_toward"]
            toward = flip * leg["home_away"] + (1 - flip) * leg["home_toward"]
        tally["away"], tally["toward"] = r * rest * away, r * rest * toward

        if self.has_far_wall:
            stay = leg["reach_far"] * self._inverse(1 + s * number(batch.far_dwell))
            capture = number(batch.far_capture)
            tally["far"], tally["from_far"] = stay * capture, stay * (1 - capture)
            tally["stuck_far"] = stay * number(batch.far_dwell)
        tally["alive"] = (
            tally["moving"] + tally["returning"] + tally["resting"] + tally["stuck_far"]
        )
        return tally | {name: leg[name] for name in ("right", "left") if name in leg}

    # The sum over launches.

    def _take_out(self, name: str) -> None:
        """Replace a launch, wherever it is led to, with all that follows it."""
        tally = self.launches.pop(name)
        loop = tally.pop(name)
        leaving = self._leaving(tally, loop)
        if name == "collision":
            follows = self._after_collision(tally, loop, leaving)
        else:
            visits = self._inverse(leaving)
            follows = {entry: visits * value for entry, value in tally.items()}
        for other in self.launches.values():
            weight = other.pop(name)
            for entry, value in follows.items():
                other[entry] = other.get(entry, 0) + weight * value

    def _leaving(self, tally: Tally, loop: Number) -> Number:
        """1 − `loop`, as the sum of the other ways out, which cannot cancel.

        That is the rule of Grassmann, Taksar and Heyman. The passing of time is one of those ways.
        """
        return sum(tally[way] for way in WAYS_OUT if way in tally) + self.s * tally["alive"]

    def _after_collision(self, excursion: Tally, z: Number, w: Number) -> Tally:
        """All that follows a first collision. z leads from the wall to the next, and w = 1 − z."""
        absorption, departures, stuck = self._at_wall(z, w)
        follows = {entry: departures * value for entry, value in excursion.items()}
        return follows | {
            "near": absorption,
            "stuck_near": stuck,
            "alive": follows["alive"] + stuck,
        }

    def _at_wall(self, z: Number, w: Number) -> tuple[Number, Number, Number]:
        wall = wall_of(self.batch)
        departures = wall.departures(self.s, z, w)
        if wall.is_instant:  # A restart may lead straight back to the wall, which gives 0/0.
            departures = np.where(w == 0, self.batch.mu, departures)
        stuck = 0 * self.s + wall.stuck(self.s, z, departures)
        return wall.absorption(self.s, z, w), departures, stuck

    def _inverse(self, divisor: Number) -> Number:
        """Every divisor that can give the transforms a pole is inverted here."""
        return 1 / divisor


class CountedLife(Life):
    """Adds to the tallies the particles whose count is the batch's `ell`, under the name "counted".

    The wall must never absorb. It counts the density with one `heading`, or else the chance.
    """

    def __init__(self, batch: Batch, s: Number, number: Convert, heading: str = "") -> None:
        self.heading = heading
        super().__init__(batch, s, number)
        self.total["counted"] = self.total["counted"] + self.total["cleared"]

    def _tally(self, leg: Tally) -> Tally:
        batch = self.batch
        tally = super()._tally(leg)
        if self.heading:
            return tally | {"counted": tally[self.heading], "cleared": 0}
        if not batch.resets_count:
            return tally | {"counted": tally["alive"], "cleared": 0}
        cleared = (tally["returning"] + tally["resting"]) * (batch.ell == 0)
        return tally | {"counted": tally["moving"] + tally["stuck_far"], "cleared": cleared}

    def _after_collision(self, excursion: Tally, z: Number, w: Number) -> Tally:
        ell, wall = self.batch.ell, wall_of(self.batch)
        for before_collision in self.launches.values():
            before_collision["counted"] = before_collision["counted"] * (ell == 0)
        counted = wall.stay(self.s) * excursion["counted"]
        if not self.heading:
            counted = counted + wall.still_staying(self.s)
        cycles = power(*wall.cycle(self.s, z, w), np.maximum(ell - 1, 0)) * (ell > 0)
        return super()._after_collision(excursion, z, w) | {"counted": cycles * counted}
