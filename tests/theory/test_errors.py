"""Each value says how good it is, and says the same in any units."""

import numpy as np
import pytest
from pytest import approx
from support import reference

from rtp_cli import Model
from rtp_cli.computed import Computed, carried_through
from rtp_cli.errors import collected_warnings, unwarned
from rtp_cli.theory.quantities import QUANTITIES


def computed(name, arguments=None, **parameters):
    with unwarned():
        return QUANTITIES[name].computed(Model(**parameters), arguments or {})


def test_an_overflow_is_told_from_infinity():
    mean = computed("mfpt", r=[0, 1, 5000])
    assert (list(mean.overflowed), mean.is_unknown.any()) == ([False, False, True], False)
    assert not computed("cv", r=0).is_unknown
    median = computed("quantile", {"prob": 0.5}, r=[1, 1405, 5000])
    assert (list(median.is_unknown), list(median.overflowed)) == ([0, 1, 0], [0, 0, 1])


@pytest.mark.parametrize(
    ("table", "names"),
    [("tails", ["survival", "cdf", "fpt_density", "hazard"]), ("position", ["density_left"])],
)
def test_the_errors_cover_the_exact_values(table, names):
    for model, row in list(reference(table))[::3]:
        for name in names:
            with unwarned():
                found = QUANTITIES[name].computed(model, row)
            assert abs(found.value - row[name]) <= found.error, (name, row)


OVERFLOW = Computed(np.inf, 0.0, np.True_)
UNDERFLOW = Computed(0.0, 2e-308)


@pytest.mark.parametrize(
    ("operation", "operands", "is_unknown", "overflowed"),
    [
        (np.multiply, [Computed(2.0), OVERFLOW], False, True),
        (np.subtract, [OVERFLOW, Computed(20.0)], False, True),
        (np.exp, [Computed(800.0, 1e-9)], False, True),
        (np.divide, [Computed(1.0), Computed(0.0)], False, False),
        (np.divide, [Computed(1.0), OVERFLOW], False, False),
        (np.divide, [Computed(1e308), OVERFLOW], True, False),
        (np.divide, [OVERFLOW, Computed(2.0)], True, False),
        (np.divide, [OVERFLOW, OVERFLOW], True, False),
        (np.divide, [UNDERFLOW, UNDERFLOW], True, False),
        (np.divide, [Computed(1.0), Computed(1e-13, 1e-12)], True, False),
        (np.log, [OVERFLOW], True, False),
        (np.log, [UNDERFLOW], True, False),
    ],
)
def test_an_operation_keeps_only_what_is_known(operation, operands, is_unknown, overflowed):
    result = carried_through(operation, operands)
    assert (result.is_unknown, result.overflowed) == (is_unknown, overflowed)


def test_a_formula_warns_where_an_overflow_makes_it_wrong(rtp):
    assert "y may have no correct digits" in rtp("sweep --r 1500 -q y=1e307/mfpt").err
    assert "no correct digits" not in rtp("sweep --r 1500 -q y=1/mfpt").err


@pytest.mark.parametrize(("length", "time"), [(2.0**-20, 1), (2.0**20, 2.0**-20), (1, 2.0**30)])
@pytest.mark.parametrize("more", [{}, {"far_wall": 2, "dwell": 0.3}])
def test_no_tolerance_depends_on_the_units(length, time, more):
    t = np.array([0.3, 0.9, 3.1, 30, 400])
    units = {"r": 1 / time, "alpha": 1 / time, "v": length / time, "x0": length}
    units |= {"far_wall": length, "dwell": time}
    plain = {"r": 1, "alpha": 1, "v": 1, "x0": 0.5} | more
    scaled = {name: value * units[name] for name, value in plain.items()}
    for name, unit in {"density": length, "fpt_density": time, "survival": 1}.items():
        with collected_warnings() as warnings:
            found = QUANTITIES[name].computed(Model(**scaled), {"t": t * time, "x": 0.7 * length})
        expected = computed(name, {"t": t, "x": 0.7}, **plain)
        assert found.value * unit == approx(expected.value, rel=1e-9, abs=0) and not warnings
