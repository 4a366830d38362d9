"""The theory and the simulator describe one model, and each parameter reaches both."""

import numpy as np
import pytest
from identities import IDENTITIES
from pytest import approx
from support import WALLS, wall_id

import rtp_cli as rtp
from rtp_cli.model.parameters import MODEL_PARAMETERS
from rtp_cli.model.thresholds import LAWS, Law
from rtp_cli.simulation.process import Stay
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.parts import TUNED
from rtp_cli.theory.quantities import QUANTITIES
from rtp_cli.theory.reset import Reset
from rtp_cli.theory.space import Space
from rtp_cli.theory.wall import Wall

PLAIN = {"r": 0.8, "alpha": 1.3, "v": 1.2, "x0": 0.4, "sigma0": -0.3}
# A law or a parameter that is added to the model joins these by itself.
NEW_LAWS = [law for law in LAWS if law not in {wall["threshold"] for wall in WALLS}]
EXTRAS = [
    name
    for name, p in MODEL_PARAMETERS.items()
    if p.default is not None and not p.words and name in TUNED.claims and name not in (*PLAIN, "mu")
]


def with_what_it_needs(law):
    needs = {"dwell": 0.4} if LAWS[law].of_time else {}
    return {"threshold": law} | needs | ({"shape": 3} if LAWS[law].needs == "shape" else {})


VARIANTS = [*map(with_what_it_needs, NEW_LAWS), *({name: 0.7} for name in EXTRAS)]
MODELS = {wall_id(wall): wall for wall in WALLS[1::3]} | {
    "-".join(map(str, [*variant, *variant.values(), rule])): variant | {"local_time": rule}
    for variant in VARIANTS
    for rule in ("keep", "reset")
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("settings", MODELS.values(), ids=MODELS)
def test_every_quantity_follows_from_the_one_transform(settings):
    model = rtp.Model(**PLAIN, **settings)
    for name in QUANTITIES:
        assert name in IDENTITIES, f"add the identity of {name} to tests/identities.py"
        found, expected = IDENTITIES[name](model)
        assert found == approx(expected, rel=1e-5, abs=1e-7), name


def changes(name):
    """Pairs of settings that differ in this parameter alone."""
    base = PLAIN | {"threshold": "poisson", "local_time": "reset", "mu": 3}
    if name == "pmf":
        table = PLAIN | {"threshold": "table"}
        return [(table | {"pmf": [0.5, 0.5]}, table | {"pmf": [0.2, 0.8]})]
    if name == "shape":
        base |= {"threshold": "negbin", "shape": 5}
    if name == "kappa0":
        base = PLAIN | {"kappa0": 2}
    if name in ("far_capture", "far_dwell"):
        base |= {"far_wall": 0.8}
    words = MODEL_PARAMETERS[name].words
    if not words:
        return [(base, base | {name: 2 if name in ("r", "x_start") else 0.7})]
    if name == "threshold":
        others = [law for law in LAWS if law not in ("poisson", "negbin", "table")]
        base |= {"dwell": 0.4}
        return [(base, base | with_what_it_needs(law)) for law in others]
    return [(base, base | {name: word}) for word in words if word != base.get(name, words[0])]


# The simulator runs every particle, whatever its exit. tests/simulation/ checks their selection.
@pytest.mark.parametrize("name", sorted({*GENERAL.claims, "kappa0", "pmf"} - {"exit"}))
def test_each_parameter_changes_the_theory_and_the_simulation_alike(name):
    particles = 40_000
    noise = 2 / np.sqrt(particles)  # at least four standard errors of a chance
    for before, after in changes(name):
        model = rtp.Model(**after)
        t = rtp.quantile(model, [0.1, 0.3, 0.5, 0.7, 0.9])
        times = rtp.simulate(model, particles, seed=1, t_max=t[-1] + 1)["time"]
        simulated = (times[:, None] <= t).mean(axis=0)
        assert np.abs(simulated - rtp.cdf(model, t)).max() < noise
        assert np.abs(simulated - rtp.cdf(rtp.Model(**before), t)).max() > 2 * noise


BUSY = PLAIN | {"mu": 2, "local_time": "reset", "dwell": 0.2, "refractory": 0.3, "far_wall": 2}
BUSY |= {"far_capture": 0.3, "mortality": 0.05, "x_start": 0.6, "return_speed": 2}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", [name for name in GENERAL.claims if name not in TUNED.claims])
def test_no_quantity_ignores_a_parameter_of_the_general_route(name):
    words = MODEL_PARAMETERS[name].words
    models = [rtp.Model(**BUSY), rtp.Model(**BUSY | {name: words[1] if words else 0.7})]
    arguments = {"t": 4.1, "x": 0.23, "ell": 1, "prob": 0.5, "order": 2}
    # Every life ends, a sticky wall has no direct hit, and late times forget the start and the end.
    unchanged = ["direct_hit", *(["decay_rate"] if name in ("x_start", "exit") else [])]
    unchanged += [] if name == "exit" else ["exit_chance"]
    for title, quantity in QUANTITIES.items():
        if not quantity.searches:  # A best rate may stay at 0.
            before, after = (quantity.at(model, arguments) for model in models)
            is_unchanged = title in unchanged or name in quantity.ignores
            assert (after == approx(before, rel=1e-6)) == is_unchanged, title


@pytest.mark.parametrize(
    ("base", "needed"),
    [
        (Law, "singularity_scale"),
        (Law, "smallest"),
        (Space, "round_trip"),
        (Wall, "stay_decay_rate"),
        (Reset, "rest_decay_rate"),
        (Stay, "lengths"),
    ],
)
def test_a_law_or_a_part_that_lacks_something_cannot_be_constructed(base, needed):
    members = dict.fromkeys(base.__abstractmethods__ - {needed}, 0)
    incomplete = type("Incomplete", (base,), members)
    with pytest.raises(TypeError, match=needed):
        incomplete(None)
