"""The registry of quantities. One line here makes a function work in every command and plot."""

from collections.abc import Callable, Mapping
from inspect import unwrap
from typing import NamedTuple

from rtp_cli.arrays import Values
from rtp_cli.computed import Computed
from rtp_cli.model import Model
from rtp_cli.model.aliases import MEAN_SOURCES
from rtp_cli.model.parameters import MODEL_PARAMETERS
from rtp_cli.theory import distribution, long_run, mean, moments, optimum, position, quantiles

_THRESHOLD = ("mu", *MEAN_SOURCES, "threshold", "shape")  # what sets the threshold's law


class Quantity(NamedTuple):
    function: Callable[..., Values]  # takes a Model, then arguments named after parameters
    label: str
    meaning: str
    bounded: bool = False  # a chance or a density, drawn from 0 on a linear scale
    cost: float = 0  # about how many seconds a point takes, if that is worth a second core
    ignores: tuple[str, ...] = ()
    searches: tuple[str, ...] = ()  # the parameters that it varies
    added_later: bool = False  # whether older files may use its name for a column of their own

    @property
    def needs(self) -> tuple[str, ...]:
        code = unwrap(self.function).__code__
        return code.co_varnames[1 : code.co_argcount]

    @property
    def reads(self) -> list[str]:
        """Every parameter that it may depend on."""
        model = [name for name in MODEL_PARAMETERS if name not in self.ignores]
        return [*model, *self.needs]

    def at(self, model: Model, arguments: Mapping[str, Values]) -> Values:
        return self.function(model, *(arguments[name] for name in self.needs))

    def computed(self, model: Model, arguments: Mapping[str, Values]) -> Computed:
        """The values that `at` gives, with their errors."""
        return unwrap(self.function)(model, *(arguments[name] for name in self.needs))


def _in_time(
    function: Callable[..., Values], label: str, meaning: str, ignores: tuple[str, ...] = ()
) -> Quantity:
    return Quantity(function, label, meaning, bounded=True, cost=1e-4, ignores=ignores)


def _later(quantity: Quantity) -> Quantity:
    """Mark a quantity whose name users may already have given to something of their own."""
    return quantity._replace(added_later=True)


def _of_all_particles(*quantities: Quantity) -> list[Quantity]:
    """Mark quantities of position and of counts, which do not depend on how a life ends."""
    return [quantity._replace(ignores=(*quantity.ignores, "exit")) for quantity in quantities]


def _best(function: Callable[..., Values], rate: str, label: str) -> Quantity:
    meaning = f"the {rate} that makes mfpt least"
    cost = optimum.search_cost([rate])
    return Quantity(function, label, meaning, cost=cost, ignores=(rate,), searches=(rate,))


_REGISTERED = (
    Quantity(mean.mfpt, r"$\tau$", "mean absorption time"),
    Quantity(mean.log10_mfpt, r"$\log_{10}\tau$", "log10 of mfpt, which does not overflow"),
    Quantity(
        mean.delta,
        r"$\Delta\tau$",
        "extra mean time if resets clear the count",
        ignores=("local_time",),
    ),
    _best(optimum.best_r, "r", r"best $r$"),
    _best(optimum.best_alpha, "alpha", r"best $\alpha$"),
    Quantity(moments.std, r"standard deviation of $T$", "standard deviation of the time"),
    Quantity(moments.cv, r"coefficient of variation of $T$", "standard deviation over mean"),
    Quantity(moments.skewness, r"skewness of $T$", "skewness of the time"),
    Quantity(moments.kurtosis, r"excess kurtosis of $T$", "excess kurtosis of the time"),
    Quantity(moments.moment, r"$\mathrm{E}[T^n]$", "raw moment of the time"),
    _in_time(distribution.survival, r"$S(t)$", "chance of not yet being absorbed"),
    _in_time(distribution.fpt_density, r"$f(t)$", "density of the time, without point masses"),
    _in_time(distribution.cdf, r"$\mathrm{P}[T \leq t]$", "chance of being absorbed already"),
    Quantity(distribution.log10_survival, r"$\log_{10} S(t)$", "log10 of survival", cost=1e-4),
    _in_time(distribution.hazard, r"hazard $f(t)/S(t)$", "rate at which survivors are absorbed"),
    Quantity(long_run.decay_rate, "decay rate", "limit of the hazard at long times"),
    _later(
        Quantity(
            long_run.exit_chance, "chance of the exit", "chance of ending by --exit", bounded=True
        )
    ),
    *_of_all_particles(
        Quantity(long_run.mean_collisions, "mean collisions", "mean number of collisions"),
        Quantity(long_run.mean_resets, "mean resets", "mean number of resets"),
    ),
    Quantity(
        distribution.direct_hit,
        r"$\mathrm{P}[T = x_0/v]$",
        "chance of being absorbed after one straight run",
        bounded=True,
    ),
    Quantity(quantiles.quantile, r"quantile of $T$", "quantile of the time", cost=4e-4),
    *_of_all_particles(
        _in_time(position.density, r"$p(x, t)$", "density of the survivors' position"),
        _in_time(
            position.density_right, r"$p_{+1}(x, t)$", "density of those heading away from the wall"
        ),
        _in_time(
            position.density_left, r"$p_{-1}(x, t)$", "density of those heading toward the wall"
        ),
        _later(
            _in_time(position.stuck, "chance of being stuck", "chance of being stuck to a wall")
        ),
        _later(_in_time(position.resting, "chance of resting", "chance of resting after a reset")),
        _later(
            _in_time(
                position.returning, "chance of returning", "chance of being on the way back to x0"
            )
        ),
        Quantity(
            position.occupation,
            r"occupation time per length",
            "mean time spent near x, per unit length",
        ),
        _in_time(
            position.local_time_pmf, r"$S_\ell(t)$", "chance of ell collisions", ignores=_THRESHOLD
        ),
        _in_time(
            position.propagator_right,
            r"$P_{+1,\ell}(x, t)$",
            "density with ell collisions, heading away",
            ignores=_THRESHOLD,
        ),
        _in_time(
            position.propagator_left,
            r"$P_{-1,\ell}(x, t)$",
            "density with ell collisions, heading in",
            ignores=_THRESHOLD,
        ),
    ),
)

QUANTITIES = {quantity.function.__name__: quantity for quantity in _REGISTERED}
ARGUMENTS = frozenset(name for quantity in _REGISTERED for name in quantity.needs)
