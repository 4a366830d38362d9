"""Everything that `import rtp_cli` offers. Later releases must keep all of it."""

from rtp_cli.api import plot, run_spec
from rtp_cli.errors import InputError, RtpWarning
from rtp_cli.features.fit.api import fit
from rtp_cli.features.simulate.api import simulate
from rtp_cli.model import Model
from rtp_cli.theory.distribution import (
    cdf,
    direct_hit,
    fpt_density,
    hazard,
    log10_survival,
    survival,
)
from rtp_cli.theory.long_run import decay_rate, exit_chance, mean_collisions, mean_resets
from rtp_cli.theory.mean import delta, log10_mfpt, mfpt
from rtp_cli.theory.moments import cv, kurtosis, moment, skewness, std
from rtp_cli.theory.optimum import best_alpha, best_r, optimize
from rtp_cli.theory.position import (
    density,
    density_left,
    density_right,
    local_time_pmf,
    occupation,
    propagator_left,
    propagator_right,
    resting,
    returning,
    stuck,
)
from rtp_cli.theory.quantiles import quantile

__all__ = [
    "InputError",
    "Model",
    "RtpWarning",
    "best_alpha",
    "best_r",
    "cdf",
    "cv",
    "decay_rate",
    "delta",
    "density",
    "density_left",
    "density_right",
    "direct_hit",
    "exit_chance",
    "fit",
    "fpt_density",
    "hazard",
    "kurtosis",
    "local_time_pmf",
    "log10_mfpt",
    "log10_survival",
    "mean_collisions",
    "mean_resets",
    "mfpt",
    "moment",
    "occupation",
    "optimize",
    "plot",
    "propagator_left",
    "propagator_right",
    "quantile",
    "resting",
    "returning",
    "run_spec",
    "simulate",
    "skewness",
    "std",
    "stuck",
    "survival",
]
