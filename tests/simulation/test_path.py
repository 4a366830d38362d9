from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from support import ROOT, WALLS, wall_id

from rtp_cli import Model, mfpt, run_spec, std
from rtp_cli.model import Batch
from rtp_cli.simulation.path import events
from rtp_cli.simulation.process import Process, stream


def paths(model, count):
    process, rng = Process.at(Batch.of(model)[0], 0), stream(1)
    return [list(events(process, rng)) for _ in range(count)]


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
@pytest.mark.parametrize("x0", [0, 0.4])
def test_every_event_obeys_the_rules(wall, x0):
    for path in paths(Model(v=2, x0=x0, sigma0=0, **wall), 40):
        assert (path[0].t, path[0].x, path[0].ell, path[-1].event) == (0, x0, 0, "absorption")
        for before, now in pairwise(path):
            reached = before.x + 2 * before.direction * (now.t - before.t)
            assert now.t >= before.t and reached > -1e-9
            kept = before.ell if wall["local_time"] == "keep" else 0
            expected = {
                "reversal": (reached, -before.direction, before.ell),
                "reset": (x0, now.direction, kept),
                "bounce": (reached, 1, before.ell + 1),
                "absorption": (reached, -1, before.ell + 1),
            }[now.event]
            assert (now.x, now.direction, now.ell) == approx(expected, abs=1e-9)
            if now.event in ("bounce", "absorption"):
                assert now.x == 0
            if wall["threshold"] == "fixed":
                assert (now.event == "absorption") == (now.ell == 3)


def test_paths_last_as_long_as_their_own_rule_says():
    kept, reset = (Model(sigma0=-1, mu=2, local_time=rule) for rule in ("keep", "reset"))
    mean = np.mean([path[-1].t for path in paths(reset, 3000)])
    allowed = 4.5 * std(reset) / np.sqrt(3000)
    assert abs(mean - mfpt(reset)) < allowed < abs(mean - mfpt(kept))


def test_figures_1_and_2_show_what_the_paper_describes():
    first, second = (run_spec(ROOT / "sweeps" / f"fig{n}.yaml") for n in (1, 2))
    assert [np.sum(first["event"] == e) for e in ("reversal", "reset", "bounce")] == [4, 1, 3]
    assert (np.diff(first["ell"]) >= 0).all()
    assert np.diff(second["ell"]).min() == -2 and second["event"][-1] == "absorption"
