import pytest

from rtp_cli import run_spec

TENTHS = [k / 10 for k in range(11)]


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("lin:0:1:11", TENTHS),
        ("LIN: 1 : 0 : 11", TENTHS[::-1]),
        ("lin:0:1/3:3", [0, 1 / 6, 1 / 3]),
        ("lin:1e-30:3e-30:3", [1e-30, 2e-30, 3e-30]),
        ("log:0.01:10:4", [0.01, 0.1, 1, 10]),
        ("log:1:8:4", [1, 2, 4, 8]),
        ("0,lin:0.1:1:10", TENTHS),
        ("log:1:8:4, 0, 9, lin:3:2:2", [1, 2, 4, 8, 0, 9, 3, 2]),
        ([7, "lin:0:1:3", 0.25], [7, 0, 0.5, 1, 0.25]),
        (["lin:0:1:11"], TENTHS),
        ("0.3/0.1, 100,200", [3, 100, 200]),
        ({"start": 0, "stop": 1, "step": 0.1}, TENTHS),
        ({"start": 0, "stop": 1, "step": 0.3}, [0, 0.3, 0.6, 0.9]),
        ({"start": 1, "stop": 0, "step": "-1/3"}, [1, 2 / 3, 1 / 3, 0]),
        ({"start": 3, "stop": 300, "num": 3, "scale": "log"}, [3, 30, 300]),
    ],
)
def test_axes_hold_exactly_the_numbers_meant(typed, values):
    assert run_spec({"mu": typed})["mu"].tolist() == values


def test_on_the_command_line_a_comma_always_separates(rtp):
    assert rtp("mfpt --mu 0,5").numbers("mu") == [0, 5]


@pytest.mark.parametrize(
    ("typed", "words"),
    [("lin:0,5:1:3", "decimal point"), ("lin:0:1:2,000", "2,000"), ("1,lin:0:-1:3", "'-1'")],
)
def test_a_bad_range_in_a_list_is_named(rtp, typed, words):
    assert rtp("mfpt --mu", typed).refused(words)


def test_a_list_with_a_range_replays(rtp):
    first = rtp("mfpt --mu 0,2,log:0.1:1:40000,5 -o - -o a.csv")
    assert rtp("mfpt a.run.yaml").out == first.out and first.numbers("mu")[-2:] == [1, 5]
