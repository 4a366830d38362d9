"""ln L of times from sums along Bromwich lines, which give all of a condition's times at once."""

from collections.abc import Sequence

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.features.fit.climbing import SumOfTerms
from rtp_cli.features.fit.free_parameters import SearchBox, data_scales
from rtp_cli.features.fit.sample import Matches, Sample
from rtp_cli.theory import timeline
from rtp_cli.theory.recorded import LineSums, Records


class LineLikelihood(SumOfTerms):
    """Each line has this many `terms`. `blur` adds noise in proportion to the times."""

    is_approximate = True

    def __init__(
        self,
        samples: Sequence[Sample],
        all_matches: Sequence[Matches],
        box: SearchBox,
        terms: int,
        blur: float = 0,
    ) -> None:
        self._samples = samples
        self._blur = blur
        self._sums = []
        weights = []
        for sample, matches in zip(samples, all_matches, strict=True):
            records = records_of(sample, matches)
            onset = _onset(sample, records)
            records, counts = _merged(records, sample.counts, onset, cell=2 / terms)
            self._sums.append(LineSums(records, onset, terms))
            weights.append(counts)
        super().__init__(box, weights)
        self.cost = sum(sums.cost for sums in self._sums) // 32  # A pointwise term takes about 32.
        self.harmless_offset = 0.02 + 1e-5 * self.particles
        self.moves_jumps = any(sample.moves_jumps for sample in samples)
        if self.moves_jumps:  # A step must move a point mass by less than its width.
            least_jitter = box.jitters(samples[0], np.zeros((1, box.dimensions)))[0]
            self.relative_jitter = least_jitter / data_scales(samples).first_time
            width = np.hypot(self.relative_jitter, blur)
            self.difference_step = np.clip(width / 20, 1e-9, self.difference_step)

    def terms_of_part(self, number: int, points: Array) -> Array:
        sample, sums = self._samples[number], self._sums[number]
        conditions = np.arange(sample.conditions.size)
        found = np.full((2, len(points), sums.records.end.size), np.nan)
        step = max(2**19 // found.shape[2], 1)  # The steps limit the memory.
        for start in range(0, len(points), step):
            valid, models = self.box.models(sample, conditions, points[start : start + step])
            if (valid := start + valid).size:
                jitters = np.repeat(self.box.jitters(sample, points[valid]), conditions.size)
                found[:, valid] = sums.log_chances(models, jitters, self._blur)
        return found


def records_of(sample: Sample, matches: Matches) -> Records:
    """The range of recorded times that each row of the sample stands for."""
    end = sample.time + matches.rounding_width / 2
    start = end - sample.resolution - matches.rounding_width
    if not sample.jitter:
        start = np.where(matches.at_first_arrival, -np.inf, np.maximum(start, sample.first_arrival))
    return Records(
        sample.condition,
        start=np.where(sample.absorbed, start, sample.time),
        end=np.where(sample.absorbed, end, np.inf),
        exit=sample.exit,
    )


def _onset(sample: Sample, records: Records) -> Array:
    """For each condition, about when its lives begin to end. The lines are densest just after."""
    if not sample.jitter:
        return timeline.first_arrival(sample.conditions)
    # The jitter, or else the gaps between the earliest times, shows how sharp that beginning is.
    earliest = np.unique(sample.time)[:6]
    onset = np.full(sample.conditions.size, np.inf)
    np.minimum.at(onset, records.condition, records.start)
    return onset - (np.fmax(4 * sample.jitter, np.ptp(earliest)) or 1)


def _merged(records: Records, counts: Array, onset: Array, cell: float) -> tuple[Records, Array]:
    """Equal records as one, in the order of their conditions, with their counts.

    If they are very many, those in each `cell` of ln(time − onset) are replaced by two that have
    the same mean and spread.
    """
    condition, start, end, exit = records
    time = np.where(end < np.inf, end, start)
    width = end - start
    places = time
    if time.size > 2000 and cell > 2e-4:
        with np.errstate(all="ignore"):
            cells = np.floor(np.log(time - onset[condition]) / cell)
        # An interval that is as wide as a cell may hold a point mass, and so must stay in place.
        may_move = (end == np.inf) | (width == 0)
        places = np.where(may_move & np.isfinite(cells), cells + 1e9, time)
    keys = np.array([places, width, end == np.inf, exit, condition])
    order = np.lexsort(keys)
    keys = keys[:, order]
    is_first = np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))
    firsts, group = order[is_first], np.cumsum(is_first) - 1
    gaps = time[order] - time[firsts][group]
    total = np.bincount(group, counts[order])
    shift = np.bincount(group, counts[order] * gaps) / total
    spread = np.sqrt(np.bincount(group, counts[order] * (gaps - shift[group]) ** 2) / total)

    copies = 1 + (spread > 0)
    rows = np.repeat(firsts, copies)
    moves = np.repeat(shift - spread, copies)
    moves[np.cumsum(copies) - 1] += 2 * spread
    merged = Records(condition[rows], start[rows] + moves, end[rows] + moves, exit[rows])
    return merged, np.repeat(total / copies, copies)
