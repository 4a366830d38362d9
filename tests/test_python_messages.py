"""Messages in Python name keywords, and their advice works when it is pasted into the call."""

import pickle
import re
import warnings

import numpy as np
import pytest

import rtp_cli
from rtp_cli import InputError, Model, RtpWarning, fit, mfpt, plot, run_spec, simulate

CURVE = {"r": "lin:0.1:2:5"}
TIMES = np.array([3.1, 40.2, 7.7, 12.9, 1.3, 25.4])


def messages(function, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            function(*arguments, **keywords)
        except InputError as error:
            return str(error)
    return "\n".join(str(warning.message) for warning in caught)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("function", "spec", "advice"),
    [
        (run_spec, {"quantities": "survival"}, "t=10"),
        (run_spec, {"r": "2*k"}, "variables={'k': 1}"),
        (run_spec, {"points": {"r": [1], "dwell": [2]}}, "dwell='dwell'"),
        (run_spec, {"r": 1e4}, "quantities=['log10_mfpt']"),
        (run_spec, {"solve": "mfpt = 20"}, "over='r'"),
        (run_spec, {"command": "solve"}, "solve='mfpt = 20', over='r'"),
        (run_spec, {"variables": {"k": 1}, "r": "k", "over": "k"}, "within='0.1:10'"),
        (run_spec, {"dimension": 2, "mu": 0, "r": 2}, "simulation={'estimate': 'all'}"),
        (run_spec, {"r": 0, "command": "simulate"}, "simulation={'t_max': 100}"),
        (run_spec, {"times": {"time": TIMES, "event": TIMES < 30}}, "times={'event': 'event'}"),
        (run_spec, {"times": {"time": TIMES / 1000}}, "times={'time': 'time*1000'}"),
        (run_spec, {"times": {"time": TIMES}, "over": "v"}, "times={'jitter': 0.1}"),
        (plot, {}, "r='lin:0.1:2:50'"),
        (plot, CURVE | {"plot": {"y": "cv"}}, "quantities='mfpt,cv'"),
        (
            plot,
            CURVE | {"quantities": "d = mfpt - 20", "plot": {"yscale": "log"}},
            "plot={'yscale': 'symlog'}",
        ),
    ],
)
def test_advice_works_when_pasted(function, spec, advice):
    assert advice in messages(function, spec)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(spec, **eval(f"dict({advice})"))
    assert not any(advice in str(warning.message) for warning in caught)


def test_advice_on_a_table_names_it_again():
    times = {"time": TIMES, "event": TIMES < 30}
    assert "times={'file': ..., 'event': 'event'}" in messages(run_spec, {}, times=times)
    assert run_spec({}, times={"file": times, "event": "event"})["events"] == [5]


def test_the_keyword_quantities_adds_to_a_commands_own_as_the_flag_does():
    spec = {"command": "delta", "quantities": "cv"}
    assert "quantities=['cv']" in messages(run_spec, spec)
    assert {"delta", "cv"} <= run_spec(spec, quantities=["cv"]).keys()


def test_a_function_names_its_own_keywords():
    assert messages(simulate, Model(r=0), 10).endswith("as with t_max=100")
    assert simulate(Model(r=0), 10, t_max=100)["time"].size == 10
    costly = messages(simulate, Model(), 100, max_events=10)
    (budget,) = re.findall(r"max_events=(\S+)", costly)
    assert simulate(Model(), 100, max_events=float(budget))["time"].size == 100
    assert "simulation={'n': " in messages(run_spec, {"simulation": {"n": 10**12, "seed": 1}})


def test_what_a_function_cannot_take_is_sent_elsewhere():
    assert "mu=[0, 1, 2, 3] in run_spec" in messages(fit, Model(threshold="fixed"), TIMES, "mu")
    assert "run_spec with simulation={'estimate': 'all'}" in messages(mfpt, Model(dimension=2))
    huge = dict.fromkeys(("r", "mu"), "lin:1:2:100000")
    assert "the command line's --max-points 10000000000" in messages(run_spec, huge)


def test_the_users_own_text_is_kept():
    assert "cannot read my --r 1.yaml:" in messages(run_spec, "my --r 1.yaml")
    assert "'--mu 3'" in messages(run_spec, {"r": "--mu 3"})
    assert "under a -n 3 are" in messages(run_spec, {}, points={"r": [1], "a -n 3": [4]})


def test_the_command_line_keeps_its_flags(rtp):
    with pytest.raises(InputError, match="t=10"):
        run_spec({"quantities": "survival"})
    assert rtp("sweep -q survival").refused("--t 10")


@pytest.mark.parametrize("function", [run_spec, plot])
@pytest.mark.parametrize("wrong", [Model(), None, 3, ["fig3"]])
def test_a_wrong_type_is_told_what_to_pass(function, wrong):
    with pytest.raises(InputError, match=f"{function.__name__} takes a spec, .* a dictionary"):
        function(wrong)


def test_a_warning_points_at_the_call():
    with pytest.warns(RtpWarning) as caught:
        mfpt(Model(r=0))
    assert caught[0].filename == __file__


def test_the_public_names_can_be_sent_to_other_processes():
    for name in rtp_cli.__all__:
        assert pickle.loads(pickle.dumps(getattr(rtp_cli, name))) is getattr(rtp_cli, name)
