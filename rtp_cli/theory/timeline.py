"""When things can happen: the earliest time, the jumps and kinks, and the point masses.

The rest of the program asks here, and never works these out from the parameters.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, rows_of_each_value, without_round_off
from rtp_cli.model import Batch
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.numerics.estimate import SAME_TIME
from rtp_cli.theory import family, paths
from rtp_cli.theory.parts import Parts, anywhere, is_general, never_heads_away
from rtp_cli.theory.space import Reason

JUMPS = 2  # the density of T jumps at its kinks of up to this order
# Lists of kinks and point masses end where those have faded to e^−this, or after so many trips.
FADED = 25
MOST_ROUND_TRIPS = 5000
MOST_FRONTS = 12  # that `distances_to_fronts` gives


class PointMasses(NamedTuple):
    """Both have a row for each point mass, in the order of time, and a column for each point."""

    times: Array
    weights: Array


class MassesByExit(NamedTuple):
    """The same, with weights that are not conditioned: a table for any exit, and one for each."""

    times: Array
    weights: Array


def infinite_mean(batch: Batch) -> list[Reason]:
    """Each way in which the mean time is truly infinite, and not only too large for a double."""
    if is_general(batch):
        return family.infinite_mean(batch)
    endless_excursions, why = Parts.of(batch).space.endless_excursions
    return [*family.never_ends(batch), (endless_excursions & ~never_heads_away(batch), why)]


def first_arrival(batch: Batch) -> Array:
    """The time before which no particle can have reached the wall."""
    if is_general(batch):
        return earliest(batch)
    return Parts.of(batch).space.first_arrival


def earliest(batch: Batch) -> Array:
    """The first time at which a particle can be absorbed; inf if it never can."""
    if is_general(batch):
        return _general_earliest(batch)
    space, wall, reset = Parts.of(batch)
    # With no reversals, a bounce costs a round trip, or a reset and another run to the wall.
    times = [np.where(share > 0, time, np.inf) for time, share in space.straight_arrivals]
    first = np.minimum.reduce(times)
    has_shortcut = (reset.rate > 0) & (not reset.clears_count)
    per_bounce = np.minimum(space.round_trip, np.where(has_shortcut, first, np.inf))
    straight = first + wall.fewest_departures * np.where(wall.fewest_departures, per_bounce, 0)
    start = np.where(batch.alpha > 0, space.first_arrival, straight)
    return np.where(anywhere(family.never_ends(batch)), np.inf, start)


def latest(batch: Batch) -> Array:
    """The time by which every particle has been absorbed; inf if there is none."""
    if is_general(batch):
        end = np.full(batch.size, np.inf)
        # A particle that can reverse may live for any time, so only α = 0 needs a look.
        points = family.simplified(batch)
        for row in np.flatnonzero(points.alpha == 0):
            end[row] = paths.last_ending(points.take(row))
        return end
    space, wall, _ = Parts.of(batch)
    last = np.maximum.reduce([time * (share > 0) for time, share in space.straight_arrivals])
    largest = wall.law.largest
    end = last + largest * np.where(largest, space.round_trip, 0)
    has_end = has_only_point_masses(batch) & (never_heads_away(batch) | ~space.escapes)
    return np.where(has_end, end, np.inf)


def is_certain(batch: Batch) -> Array:
    """Where every particle is absorbed at the same time."""
    has_no_density = has_only_point_masses(batch)
    if not has_no_density.any():
        return has_no_density
    end = latest(batch)
    if is_general(batch):
        for row in np.flatnonzero(has_no_density):
            has_no_density[row] = point_masses(batch.take(row), end[row]).times.size <= 1
        return has_no_density
    return (end < np.inf) & (end == earliest(batch))


def has_only_point_masses(batch: Batch) -> Array:
    """Where T has no density."""
    if is_general(batch):
        return latest(batch) < np.inf
    space, wall, _ = Parts.of(batch)
    return (never_heads_away(batch) | space.is_never_disturbed) & wall.absorbs_without_delay


def _round_trips(batch: Batch, until: float) -> int:
    """The most round trips that a particle at any of the points may make undisturbed by then."""
    with np.errstate(all="ignore"):
        time = np.fmin(until, FADED / (batch.alpha + batch.r))
        trips = np.nan_to_num(time / Parts.of(batch).space.round_trip)
    return int(np.clip(trips, 0, MOST_ROUND_TRIPS).max(initial=0))


def _after_round_trips(batch: Batch, times: list[Array], count: int) -> Array:
    """A row for each of the times, then for each of them a round trip later, and so on."""
    round_trip = Parts.of(batch).space.round_trip
    later = [time + n * round_trip for n in range(1, count + 1) for time in times]
    return np.array([*times, *later])


def kinks(batch: Batch, order: int, until: float = 0.0) -> Array:
    """A row for each time at which the density of T may not be smooth, in the order of time.

    A kink of some order comes after that many straight runs to the wall, and is milder the higher
    its order is. Round trips add no order, and those that may end by `until` are included.
    """
    space = Parts.of(batch).space
    runs = [n * time for n in range(1, order + 1) for time, _ in space.straight_arrivals]
    if np.isfinite(space.round_trip).any():
        runs.append(space.round_trip)
    return np.sort(_after_round_trips(batch, runs, _round_trips(batch, until)), axis=0)


def _chance_of_threshold(batch: Batch, count: Array) -> Array:
    """P[ℓ̂ = count], as a difference in whichever tail is the smaller."""
    up_to_before, above_before = batch.law.split_at(np.maximum(count - 1, 0))
    up_to, above = batch.law.split_at(count)
    return np.where(
        count > 0, np.where(up_to < 0.5, up_to - up_to_before, above_before - above), up_to
    )


def _trips_completed(batch: Batch, since_arrival: Array, t: Array) -> Array:
    """How many whole round trips fit into the time since a first arrival; −1 before that."""
    with_slack = since_arrival + SAME_TIME * t
    return np.where(with_slack < 0, -1, np.floor(with_slack / Parts.of(batch).space.round_trip))


def point_mass_at(batch: Batch, t: Array) -> Array:
    """P[T = t], where t is finite. It may have a further dimension in front of the points' own."""
    if is_general(batch):
        found = np.zeros(t.size)
        for rows, point in _distinct_points(batch, t):
            times, weights = _general_masses(point, t[rows].max())
            found[rows] = np.isclose(t[rows, None], times, rtol=10 * SAME_TIME, atol=0) @ weights
        return found
    space, wall, _ = Parts.of(batch)
    total = np.zeros(np.broadcast_shapes(np.shape(t), np.shape(batch.r)))
    with np.errstate(all="ignore"):
        for time, share in space.straight_arrivals:
            trips = _trips_completed(batch, t - time, t)
            exact = time + np.where(trips > 0, trips * space.round_trip, 0)
            if (trips > 0).any():
                absorbs = _chance_of_threshold(batch, np.maximum(trips, 0))
            else:
                absorbs = wall.absorbs_at_first_collision
            total += np.where(np.abs(t - exact) <= SAME_TIME * t, share * absorbs, 0)
        return total * np.exp(-(batch.alpha + batch.r) * t) * wall.absorbs_without_delay


def point_masses(batch: Batch, until: float = 0.0) -> PointMasses:
    """The times at which a whole share of the particles is absorbed. A weight may be 0.

    They are the straight arrivals, and those after the round trips that may end by `until`.
    """
    if is_general(batch):  # It takes a single point.
        return _general_masses(batch, until)
    arrivals = [time for time, _ in Parts.of(batch).space.straight_arrivals]
    times = _after_round_trips(batch, arrivals, _round_trips(batch, until))
    is_repeated = np.diff(times, axis=0, prepend=-np.inf) <= SAME_TIME * times
    return PointMasses(times, np.where(is_repeated, 0, point_mass_at(batch, times)))


def masses_by_exit(batch: Batch, until: float) -> MassesByExit:
    """The point masses up to some time that are heavy enough to matter beside 1."""
    exits = PARAMETERS["exit"].words
    if not is_general(batch):
        times, weights = point_masses(batch, until)
        matters = (weights > 1e-13).any(axis=1)
        by_exit = [weights[matters] * (exit in ("any", "near")) for exit in exits]
        return MassesByExit(np.nan_to_num(times[matters], posinf=0), np.array(by_exit))
    points = family.simplified(batch)
    endings = [
        [e for e in paths.Paths(points.take(k), until, 0).events if e.exit and not e.order]
        for k in range(batch.size)
    ]
    times = np.zeros((max(map(len, endings)), batch.size))
    weights = np.zeros((len(exits), *times.shape))
    for column, events in enumerate(endings):
        for row, event in enumerate(events):
            times[row, column] = event.time
            weights[[0, exits.index(event.exit)], row, column] = event.weight
    return MassesByExit(times, weights)


def first_point_mass(batch: Batch) -> tuple[Array, Array]:
    """The time of a straight run to the near wall, and the weight of T's point mass there."""
    if not is_general(batch):
        times, weights = point_masses(batch)
        return times[0], weights[0]
    time = batch.start / (batch.v - batch.drift)
    weight = np.zeros(batch.size)
    exit = batch.words["exit"]
    may_run_in = (batch.sigma0 < 1) | (batch.start == batch.far_wall)
    for row in np.flatnonzero(may_run_in & (exit in ("any", "near"))):
        point = family.simplified(batch.take(row).with_words(exit="near"))
        times, weights = paths.Paths(point, time[row], 0).endings()
        weight[row] = weights[times >= time[row] * (1 - paths.SAME_TIME)].sum()
    return time, weight / family.exit_chance(batch).value if exit == "near" else weight


def nearest_straight_arrival(batch: Batch, t: Array) -> Array:
    """The nearest time to t at which T may have a point mass."""
    if is_general(batch):
        nearest = np.full(t.size, np.inf)
        for rows, point in _distinct_points(batch, t):
            times = _general_masses(point, 2 * t[rows].max()).times
            if times.size:
                nearest[rows] = times[np.searchsorted((times[1:] + times[:-1]) / 2, t[rows])]
        return nearest
    space = Parts.of(batch).space
    candidates = []
    for time, _ in space.straight_arrivals:
        trips = np.rint((t - time) / space.round_trip)
        candidates.append(time + np.where(trips > 0, space.round_trip, 0) * trips)
    nearest = np.abs(np.array(candidates) - t).argmin(axis=0)
    return np.choose(nearest, candidates)


def undisturbed_distribution(batch: Batch, t: Array) -> tuple[Array, Array]:
    """P[T ≤ t] and P[T > t] where T has only point masses, for a finite t."""
    arrivals = Parts.of(batch).space.straight_arrivals
    absorbed = np.zeros(t.shape)
    alive = np.maximum(1 - sum(share for _, share in arrivals), 0) * Parts.of(batch).space.escapes
    for time, share in arrivals:
        trips = _trips_completed(batch, t - time, t)
        up_to, above = batch.law.split_at(np.maximum(trips, 0))
        absorbed += share * np.where(trips < 0, 0, up_to)
        alive += share * np.where(trips < 0, 1, above)
    return absorbed, alive


def starts_with_point_mass(batch: Batch) -> Array:
    """Whether T has a point mass at `first_arrival`, even if it is too light for a double."""
    if is_general(batch):
        zeros = np.zeros(batch.size)
        undisturbed = batch.with_values(r=zeros, alpha=zeros, mortality=zeros)
        return point_mass_at(undisturbed, first_arrival(batch)) > 0
    space, wall, _ = Parts.of(batch)
    arrive = [
        (time == space.first_arrival) & (share > 0) for time, share in space.straight_arrivals
    ]
    return np.logical_or.reduce(arrive) & (wall.fewest_departures == 0) & wall.absorbs_without_delay


def has_infinite_density(batch: Batch, t: Array) -> Array:
    """Whether the density of T is infinite just after t, when particles have run straight in."""
    if is_general(batch):
        return np.zeros(np.shape(t), bool)
    space, wall, _ = Parts.of(batch)
    arrive = [
        (t >= time) & (t <= time * (1 + SAME_TIME)) & (share > 0)
        for time, share in space.straight_arrivals
    ]
    return np.logical_or.reduce(arrive) & wall.absorbs_in_a_burst


def chance_of_arrival(batch: Batch) -> Array:
    """The chance that the particle ever reaches the wall."""
    space = Parts.of(batch).space
    straight = sum(share for _, share in space.straight_arrivals)
    return np.where(space.never_arrives, 0.0, np.where(space.escapes, straight, 1.0))


def chance_of_absorption(batch: Batch) -> Array:
    """The chance that the particle is ever absorbed."""
    if is_general(batch):  # Given an exit, every life ends.
        return (
            family.exit_chance(batch).value if batch.words["exit"] == "any" else np.ones(batch.size)
        )
    space, wall, _ = Parts.of(batch)
    at_its_one_collision = chance_of_arrival(batch) * wall.absorbs_at_first_collision
    chance = np.where(space.escapes, at_its_one_collision, 1.0)
    return np.where(anywhere(family.never_ends(batch)), 0.0, chance)


def time_scale(batch: Batch) -> Array:
    """A positive time that is natural to the model, also where the mean time is infinite."""
    if is_general(batch):
        return family.time_scale(batch)
    rate = batch.r + batch.alpha
    between_events = 1 / np.where(rate > 0, rate, 1)
    return np.where(first_arrival(batch) > 0, first_arrival(batch), between_events)


def jumps(
    point: Batch,
    needs: Collection[str],
    along: str,
    arguments: Mapping[str, float],
    until: float = 0.0,
) -> Array:
    """The values of `along` at which a quantity may jump, at a single point of parameter space.

    The quantity takes the arguments `needs`, and `arguments` holds their values. If `along` is t,
    the list may end at `until`. A density of position can jump where particles that have never
    reversed arrive. A point mass that is absorbed makes the rate of resets drop, which sends out
    another front.
    """
    if is_general(point):
        return _general_jumps(point, needs, along, arguments, until)
    space = Parts.of(point).space
    if along == "x":
        until = arguments.get("t", 0.0)
    rays = space.rays(_round_trips(point, until) + 1)
    lags = [0.0, *(float(time) for time, _ in space.straight_arrivals)]
    places: list[float] = []
    if along == "t" and "t" in needs and "x" in needs:
        arrivals = [(arguments["x"] - ray.origin) / ray.velocity for ray in rays]
        places = [arrival + lag for arrival in arrivals if arrival >= 0 for lag in lags]
    elif along == "t" and "t" in needs:
        places = list(kinks(point, JUMPS, until))
    elif along == "x" and "x" in needs:
        ages = [arguments["t"] - lag for lag in lags] if "t" in needs else []
        fronts = [ray.origin + ray.velocity * age for ray in rays for age in ages if age > 0]
        edge = float(point.far_wall)
        places = [float(point.x0), *(front for front in fronts if 0 <= front < edge), edge]
    return np.unique(without_round_off(np.array([p for p in places if p < np.inf])))


def moving_point_masses(
    point: Batch, quantity: str, along: str, arguments: Mapping[str, float], until: float = 0.0
) -> list[tuple[float, float]]:
    """The place and the weight of each point mass that a density of position leaves out.

    They are the particles that have neither reversed nor been reset, nor stayed at the wall.
    If `along` is t, the list may end at `until`.
    """
    kind, _, heading = quantity.partition("_")
    if kind not in ("density", "propagator") or along not in ("x", "t"):
        return []
    if is_general(point):
        return _general_moving_masses(point, kind, heading, along, arguments, until)
    space, wall, _ = Parts.of(point)
    edge = float(point.far_wall)
    masses: dict[float, float] = {}
    for ray in space.rays(_round_trips(point, arguments["t"] if along == "x" else until) + 1):
        t = arguments["t"] if along == "x" else (arguments["x"] - ray.origin) / ray.velocity
        x = ray.origin + ray.velocity * t if along == "x" else arguments["x"]
        has_heading = heading in ("", "right" if ray.velocity > 0 else "left")
        has_count = arguments.get("ell", ray.collisions) == ray.collisions
        is_inside = 0 <= x < edge if ray.velocity > 0 else 0 < x <= edge
        if not (has_heading and has_count and is_inside and 0 <= t < np.inf):
            continue
        weight = ray.share * np.exp(-float(point.alpha + point.r) * t)
        if ray.collisions and not wall.is_instant:
            weight = 0.0
        elif ray.collisions and kind == "density":
            with np.errstate(all="ignore"):
                weight *= float(wall.law.split_at(np.array(ray.collisions - 1.0))[1])
        place = x if along == "x" else t
        weight = weight if along == "x" else weight / abs(ray.velocity)
        masses[place] = masses.get(place, 0.0) + weight
    return list(masses.items())


def distances_to_fronts(batch: Batch, arguments: Mapping[str, Array]) -> list[Array]:
    """Lengths that pass through 0 where a quantity with these arguments may peak or jump.

    That is at x0, and where particles that run straight reach x, or else the wall, at time t.
    """
    x = arguments.get("x", np.zeros(batch.size))
    away, toward = batch.v + batch.drift, batch.v - batch.drift
    found = []
    for y in [batch.x0, *([batch.start] if "x_start" in batch.arrays else [])]:
        times = [(y - x) / toward, (batch.far_wall - y) / away + (batch.far_wall - x) / toward]
        if "x" in arguments:
            found.append(x - y)
            times += [(x - y) / away, y / toward + x / away]
        elif "far_capture" in batch.arrays:
            times.append((batch.far_wall - y) / away)
        if "t" in arguments:
            found += [batch.v * (arguments["t"] - time) for time in times]
    return found


def round_trip(batch: Batch) -> Array:
    """The time of a straight run from the wall and back to it; inf if there is no far wall."""
    return batch.far_wall / (batch.v + batch.drift) + batch.far_wall / (batch.v - batch.drift)


# The same questions for the general route, which follows its straight runs one by one.


def _distinct_points(batch: Batch, t: Array) -> Iterator[tuple[Array, Batch]]:
    """Each distinct point, after those of its rows in which t is finite."""
    finite = np.flatnonzero(t < np.inf)
    if not finite.size:
        return
    if not batch.r.ndim:
        yield finite, batch
        return
    labels = np.unique(batch.numbers()[:, finite], axis=1, return_inverse=True)[1].ravel()
    for rows in rows_of_each_value(labels):
        yield finite[rows], batch.take(finite[rows[0]])


def _general_earliest(batch: Batch) -> Array:
    """A lower bound, from the quickest way to each exit. That way may need reversals."""
    away, toward = batch.v + batch.drift, batch.v - batch.drift
    speed_home = np.maximum(batch.return_speed, np.where(batch.start > batch.x0, toward, away))
    home = np.where(batch.r > 0, np.abs(batch.start - batch.x0) / speed_home, np.inf)
    near = np.minimum(batch.start / toward, home + batch.x0 / toward)
    # A return may also begin at the near wall, and a restart takes no time.
    from_wall = np.where(batch.r > 0, batch.x0 / batch.return_speed, np.inf)
    home = np.minimum(home, near + (0 if batch.words["release"] == "restart" else from_wall))
    far = np.minimum(
        (batch.far_wall - batch.start) / away, home + (batch.far_wall - batch.x0) / away
    )
    times = {
        "near": np.where(batch.mu < np.inf, near, np.inf),
        "far": np.where(batch.far_capture > 0, far, np.inf),
        "death": np.where(batch.mortality > 0, 0, np.inf),
    }
    times["any"] = np.minimum.reduce(list(times.values()))
    time = times[batch.words["exit"]]
    return np.where(anywhere(family.never_ends(batch)), np.inf, time)


def _general_masses(point: Batch, until: float) -> PointMasses:
    with np.errstate(all="ignore"):
        times, weights = paths.Paths(family.simplified(point), until, 0).endings()
        if times.size and point.words["exit"] != "any":
            weights = weights / family.exit_chance(point.take((np.newaxis,))).value
    return PointMasses(times, weights)


def _general_paths(
    point: Batch,
    needs: Collection[str],
    along: str,
    arguments: Mapping[str, float],
    until: float,
    order: int,
) -> paths.Paths:
    """The paths that matter along a curve. With `ell`, the wall never absorbs."""
    point = point.with_values(mu=np.array(np.inf)) if "ell" in needs else point
    x = arguments["x"] if along == "t" and "x" in needs else None
    with np.errstate(all="ignore"):
        return paths.Paths(point, until if along == "t" else arguments["t"], order, x)


def _general_jumps(
    point: Batch, needs: Collection[str], along: str, arguments: Mapping[str, float], until: float
) -> Array:
    if along not in needs or along not in ("t", "x"):
        return np.empty(0)
    places = [float(point.x0), float(point.start), float(point.far_wall)] if along == "x" else []
    if "t" in needs and (along == "t" or arguments["t"] < np.inf):
        found = _general_paths(point, needs, along, arguments, until, order=1)
        if along == "x":
            places += [x for x, weight in found.fronts(arguments["t"]) if weight > 1e-6]
        else:
            where = [arguments["x"]] if "x" in needs else [0, point.far_wall]
            places = [e.time for e in found.events if e.place in where and e.weight > 1e-6]
    return np.unique(without_round_off(np.array([place for place in places if place < np.inf])))


def _general_moving_masses(
    point: Batch, kind: str, heading: str, along: str, arguments: Mapping[str, float], until: float
) -> list[tuple[float, float]]:
    if along == "x" and arguments["t"] == np.inf:
        return []
    found = _general_paths(point, ("x", *arguments), along, arguments, until, order=0)
    count = arguments.get("ell") if kind == "propagator" else None
    if along == "t":
        return list(zip(*found.passages(arguments["x"], heading, count), strict=True))
    return list(zip(*paths.merged(found.fronts(arguments["t"], heading, count)), strict=True))
