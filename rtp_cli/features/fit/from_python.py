"""A fit to arrays that were passed from Python."""

from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.engine.inputs import Inputs
from rtp_cli.errors import InputError, warn
from rtp_cli.features.fit.free_parameters import free_for_laws, names_to_fit, no_exact_route
from rtp_cli.features.fit.goodness import MISFIT
from rtp_cli.features.fit.sample import Sample, with_stand_ins
from rtp_cli.features.fit.screening import scale_warning
from rtp_cli.features.fit.times import TimesProblem
from rtp_cli.model import Batch, Model
from rtp_cli.model.aliases import overridden_by
from rtp_cli.model.parameters import MODEL_PARAMETERS, PARAMETERS, Parameter, parameters_in
from rtp_cli.tables.columns import Column
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.recorded import RECORDED_EXITS


class _PythonOrigin:
    """The `Origin` of times that were passed from Python. Its advice is worded as Python code."""

    def place(self, row: int) -> str:
        return f"times[{row}]"

    def flags_to_rescale(self, factor: float) -> str:
        return f"times*{factor:.10g}" if factor > 1 else f"times/{1 / factor:.10g}"

    def flags_for_jitter(self, jitter: float) -> str:
        return f'jitter={jitter:g}, or add "jitter" to over'

    def flags_to_shift(self) -> str:
        return "times + resolution"

    def flags_for_resolution(self, step: float, shift: bool) -> str:
        return f"times + {step:g} with resolution={step:g}" if shift else f"resolution={step:g}"


def fit_arrays(
    model: Model,
    times: ArrayLike,
    over: str | Sequence[str],
    event: ArrayLike | None,
    resolution: ArrayLike | None,
    jitter: float,
    exits: ArrayLike | None,
) -> dict[str, Any]:
    """Check the arguments of `rtp_cli.fit`, do the fit, and return its row."""
    asked = names_to_fit(over or ())
    free = free_for_laws({str(model.threshold)}, asked)
    if free != asked:
        raise InputError(
            "only thresholds negbin and gamma have a shape to fit; choose one in the Model"
        )
    jitter = nan if "jitter" in free else float(Parameter("jitter", "").numbers(jitter))
    sample = _sample(model, _checked_times(times, is_noisy=jitter != 0), event, resolution, free)
    sample = sample._replace(jitter=jitter, exit=_exit_numbers(exits, sample))
    if unclaimed := GENERAL.left_out(sample.conditions):
        raise no_exact_route(unclaimed[0])
    if model.exit != "any":
        raise InputError("a fit takes every particle; leave exit out, and pass each one's in exits")
    if sample.moves_jumps and not jitter:
        raise InputError(
            'speeds and positions can be fitted only to noisy times; add "jitter" to over, or give '
            "it, as in jitter=0.1"
        )
    origin = _PythonOrigin()
    problem = TimesProblem([part for _, part in sample.split_by_space()], free, {}, origin)
    if message := scale_warning(problem.samples, origin):
        warn(message)
    fit = problem.fit(predictors={})
    if fit.goodness.is_misfit:
        warn(MISFIT)
    return fit.row(_settings(model), {"n": sample.particles, "events": sample.events})


def _settings(model: Model) -> dict[str, Any]:
    """The parameters that are set. One that differs from time to time is nan."""
    settings = {}
    for name, parameter in MODEL_PARAMETERS.items():
        value = getattr(model, name)
        if not parameter.always_shown and np.all(value == parameter.default):
            continue
        if isinstance(value, np.ndarray):
            first = value.flat[0]
            settings[name] = float(first) if (value == first).all() else nan
        elif value is not None:
            settings[name] = value
    return settings


def _checked_times(given: ArrayLike, is_noisy: bool) -> Array:
    try:
        times = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError("times must be numbers; pass one column of them") from None
    if times.ndim != 1 or not times.size:
        raise InputError(f"times has the shape {times.shape}; pass one list, with some times in it")
    is_valid = ((times >= 0) | is_noisy) & np.isfinite(times)
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise InputError(
            f"times[{row}] cannot be {times[row]:g}; use a finite number >= 0. For a particle that "
            "was not absorbed, give the time when it was last seen, with event false"
        )
    return times


def _sample(
    model: Model,
    times: Array,
    event: ArrayLike | None,
    resolution: ArrayLike | None,
    free: tuple[str, ...],
) -> Sample:
    batch, _, shape = Batch.of(model)
    if shape not in ((), (1,), times.shape):
        raise InputError(
            f"the model has the shape {shape}, for {times.size} times; "
            "give each parameter one value, or one for each time"
        )
    # Times whose parameters are all equal share one condition.
    _, first_of_each, condition = np.unique(
        batch.numbers(), axis=1, return_index=True, return_inverse=True
    )
    # A resolution is checked as if it were a parameter, whose default range is 0 and above.
    widths = Parameter("resolution", "").numbers(0 if resolution is None else resolution)
    if np.shape(widths) not in ((), times.shape):
        raise InputError(f"resolution has the shape {widths.shape}; give one, or one for each time")
    flags = np.asarray(True if event is None else event)
    if flags.shape not in ((), (times.size,)):
        raise InputError(f"event has the shape {flags.shape}; give one value for each time")
    if not ((flags == 0) | (flags == 1)).all():
        raise InputError(
            "event must be true or 1 for absorbed, and false or 0 for last seen alive; "
            "for another coding, pass a comparison such as status == 2"
        )
    absorbed = np.broadcast_to(flags == 1, times.size)
    conditions = batch.take(first_of_each)
    return Sample(
        conditions=with_stand_ins(conditions, parameters_in(free)),
        condition=np.broadcast_to(condition.ravel(), times.size),
        time=times,
        absorbed=absorbed,
        counts=np.ones(times.size),
        resolution=np.where(absorbed, widths, 0),
        rows=np.arange(times.size),
        exit=np.zeros(times.size, int),
        inputs=_inputs(model, first_of_each, free),
    )


def _inputs(model: Model, conditions: Array, free: tuple[str, ...]) -> Inputs:
    """The model as the rows of a table. `conditions` says which of its points to take."""
    given = {name: Column.constant(nan) for name in free}
    follows = ["mu"] if model.kappa0 is not None or model.pmf else []
    settings = _settings(model)
    for name in settings.keys() - {*overridden_by(free), *follows}:
        value = getattr(model, name)
        is_array = isinstance(value, np.ndarray) and value.size > 1
        given[name] = Column(value[conditions]) if is_array else Column.constant(settings[name])
    return Inputs(conditions.size, given, {}, free)


def _exit_numbers(exits: ArrayLike | None, sample: Sample) -> Array:
    if exits is None:
        return sample.exit
    if np.shape(exits) != sample.time.shape:
        raise InputError(f"exits has the shape {np.shape(exits)}; give one word for each time")
    words = [
        word if isinstance(word, str) and word else "any" for word in np.asarray(exits, object)
    ]
    numbers = {word: RECORDED_EXITS.index(PARAMETERS["exit"].word(word)) for word in set(words)}
    return np.array([numbers[word] for word in words]) * sample.absorbed
