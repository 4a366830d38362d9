"""The bundled specs of published results, and the manual's recipe for the diffusive limit.

Each formula is typed here a second time, so a slip in a spec or in its table shows.
"""

import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest
from numpy import cosh, exp, sinh, sqrt
from scipy.integrate import quad
from scipy.special import i0e, i1e
from support import ROOT

from rtp_cli import run_spec

FOLDER = ROOT / "sweeps" / "papers"
NAMES = sorted(path.stem for path in FOLDER.glob("*.yaml"))
PAGE = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")


def evans_majumdar(p):
    w = sqrt(p.r * (p.r + 2 * p.alpha)) / p.v
    without_rest = ((1 + p.r / (p.v * w)) * exp(w * p.x0) - 1) / p.r
    return (1 + p.r * p.refractory) * without_rest


def angelani_di_leonardo(p):
    return p.x0 / p.v + p.alpha * (p.x0 / p.v) ** 2


def bressloff(p):
    return angelani_di_leonardo(p) + p.mu + 2 * p.mu * p.x0 / (p.v * p.dwell)


def angelani_absorbing(p):
    near, far = 1 / (1 + 2 * p.mu), p.far_capture / (2 - p.far_capture)
    both = 4 * p.alpha * near * far
    return (2 + p.alpha * both + 3 * p.alpha * (near + far)) / (near + far + both)


def angelani_sticky(p):
    return 3 * (1 + p.alpha) + 0.5 / p.alpha


def radice(p):
    z, epsilon = p.r * p.x0 / p.v, p.alpha * p.x0 / p.v
    w = sqrt(z**2 + 2 * z * epsilon)
    returns = 2 * sinh(w) / w - 1 + (2 * cosh(w) - 1) / (z + 2 * epsilon)
    return ((1 + z / w) * exp(w) - 1) / p.r + returns * p.x0 / p.return_speed


def ahmad(p):
    a = sqrt(p.r / p.D)
    return (cosh(a * p.far_wall) / cosh(a * (p.far_wall - p.x0)) - 1) / p.r


def pal_prasad(p):
    a = sqrt(p.r / p.D)
    return (sinh(a * p.far_wall) / (sinh(a * (p.far_wall - p.x0)) + sinh(a * p.x0)) - 1) / p.r


def ray_mondal_reuveni(p):
    return np.expm1(p.x0 * (sqrt(p.drift**2 + 4 * p.D * p.r) + p.drift) / (2 * p.D)) / p.r


def mori(p):
    return (i0e(p.alpha * p.t) + i1e(p.alpha * p.t)) / 2


def pal_reuveni(p):
    """The survival without resets is the telegraph equation's, at alpha = v = x0 = 1."""

    def density(t):
        s = sqrt(t**2 - 1)
        heading_away = (i0e(s) + s * i1e(s) / (t + 1)) / (t + 1)
        return exp(s - t) * (heading_away + i1e(s) / s) / 2

    def mean_time(period):
        direct = exp(-1) / 2  # the point mass at t = 1
        absorbed = direct + quad(density, 1, period)[0]
        early = direct + quad(lambda t: t * density(t), 1, period)[0]
        return (early + period * (1 - absorbed)) / absorbed

    return np.array([mean_time(1 / r) for r in p.r])


# Each formula, and the relative error allowed in our mean time. The last three are diffusive.
EXACT = [
    (evans_majumdar, 1e-12),
    (angelani_di_leonardo, 1e-12),
    (bressloff, 1e-12),
    (angelani_absorbing, 1e-10),
    (angelani_sticky, 1e-10),
    (radice, 1e-10),
    (ahmad, 5e-8),
    (pal_prasad, 5e-8),
    (ray_mondal_reuveni, 5e-8),
]
TABULATED = [(mori, "survival", "sim_survival_sem"), (pal_reuveni, "mfpt", "sim_sem")]


def columns(name, **changes):
    return SimpleNamespace(**run_spec(name, **changes))


@pytest.mark.parametrize(("formula", "tolerance"), EXACT)
def test_both_curves_follow_the_formula(formula, tolerance):
    table = columns(formula.__name__)
    assert table.published == pytest.approx(formula(table), rel=1e-11)
    assert table.mfpt == pytest.approx(formula(table), rel=tolerance)


@pytest.mark.parametrize(("formula", "result", "error"), TABULATED)
def test_the_table_and_the_symbols_follow_the_formula(formula, result, error):
    lines = (FOLDER / f"{formula.__name__}.csv").read_text().splitlines()
    data = np.genfromtxt([line for line in lines if line[0] != "#"], delimiter=",", names=True)
    assert data[result] == pytest.approx(formula(data.view(np.recarray)), rel=1e-7)

    table = columns(formula.__name__)
    estimates, errors = getattr(table, f"sim_{result}"), getattr(table, error)
    drawn = np.isfinite(estimates.astype(float))
    expected = formula(table)[drawn]
    assert drawn.sum() >= 12 and (errors[drawn] < 0.04 * expected).all()
    assert (abs(estimates[drawn] - expected) < 4 * errors[drawn]).all()


def test_the_exact_survival_from_the_wall_follows_the_formula():
    table = columns("mori")
    exact = table.dimension == 1
    assert table.survival[exact] == pytest.approx(mori(table)[exact], rel=1e-7)


@pytest.mark.parametrize(
    ("name", "key", "threshold"),
    [("ahmad", "x0", 1 - 1 / sqrt(5)), ("ray_mondal_reuveni", "speed", 2)],
)
def test_resets_help_only_below_the_published_threshold(name, key, threshold):
    table = columns(name, r=[1e-4, 1e-3], **{key: [0.99 * threshold, 1.01 * threshold]})
    below = getattr(table, key) < threshold
    assert np.diff(table.mfpt[below]) < 0 < np.diff(table.mfpt[~below])


def test_every_spec_is_tested_listed_and_documented(rtp):
    assert sorted(formula.__name__ for formula, *_ in EXACT + TABULATED) == NAMES
    listed = rtp("specs").out.partition("papers\n")[2]
    assert [line.split()[0] for line in listed.splitlines()] == NAMES
    for name in NAMES:
        (source,) = re.findall(r"title: .*arXiv:(.*)", (FOLDER / f"{name}.yaml").read_text("utf-8"))
        assert re.search(rf"abs/{source}\).*`rtp figures {name}`", PAGE)


def test_a_copy_brings_its_table(rtp, folder):
    rtp("specs pal_reuveni -o mine/a.yaml")
    assert sorted(path.name for path in (folder / "mine").iterdir()) == [
        "a.yaml",
        "pal_reuveni.csv",
    ]


def robin_wall(p):
    return ((1 + sqrt(p.r * p.D) / (p.kappa0 / 2)) * exp(p.x0 * sqrt(p.r / p.D)) - 1) / p.r


@pytest.mark.parametrize(
    ("formula", "flags"),
    [
        (lambda p: np.expm1(p.x0 * sqrt(p.r / p.D)) / p.r, ""),
        (robin_wall, "--kappa0 0.1,2,50"),
        (ahmad, "--far-wall 3,5"),
        (pal_prasad, "--far-wall 3.5,5 --far-capture 1"),
        (ray_mondal_reuveni, "--drift -3,-0.5,1"),
    ],
)
def test_the_recipe_for_the_diffusive_limit_gives_six_digits(rtp, formula, flags):
    (recipe,) = re.findall(r"^rtp (.*--var D=.*)", PAGE, re.M)
    if "kappa0" in flags:
        recipe = recipe.replace("--mu 0", "")
    recipe = re.sub(r"--(r|x0|var) \S+", "", recipe)
    ranges = "--r 0.01,1,10 --x0 0.1,1,3 --var D=0.1,1,10"
    result = rtp("", *shlex.split(f"{recipe} {ranges} {flags}"))
    names = result.rows[0].keys() - {"threshold", "local_time"}
    table = SimpleNamespace(**{name: np.array(result.numbers(name)) for name in names})
    assert not result.err
    assert table.mfpt == pytest.approx(formula(table), rel=5e-7)
