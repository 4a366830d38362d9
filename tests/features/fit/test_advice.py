"""Does what the messages of `rtp fit` advise. Few of these fits search, since that is slow."""

import pytest

from rtp_cli import InputError, Model, fit

# A space stands for a new line.
TABLES = {
    "t.csv": "time 3.1 7.7 12.9 25.3 5.2 9.4",
    "straight.csv": "time 0.5 0.5 3.137 7.712 9.1",
    "third.csv": "time 0.33 0.33 3.13 7.71 9.1",
    "frames.csv": "time 2 2 2 4 4 6 6 8 10 14",
    "zero.csv": "time 0 3 5",
    "inf.csv": "time 3 inf 12",
    "counts.csv": "time,count 3.1,2 7.7,3",
    "entry.csv": "entry,time 1,3.1 2,7.7",
    "ends.csv": "left,right 1,3.1 2,7.7",
    "open.csv": "left,right 1,3.1 9,inf",
    "codes.csv": "time,status 3.1,1 7.7,2 9,2",
    "censored.csv": "time,censored 3.1,1 7.7,0 9,0",
    "fate.csv": "time,fate 3.1,eaten 7.7,escaped",
    "race.csv": "bib,finish 3,1:12 7,2:15 12,3:10",
    "points.csv": "row,time,collisions,resets 1,3.1,1,2 2,7.7,1,3",
    "rates.csv": "r,time 0.5,3.1 1,7.7",
    "means.csv": "r,mean,sem 0.5,12,1 1,14,1",
    "sd.csv": "r,mean,sd,n 0.5,12,10,100 1,14,10,100",
}


@pytest.fixture(autouse=True)
def files(folder):
    for name, text in TABLES.items():
        (folder / name).write_text(text.replace(" ", "\n"))
    (folder / "s.yaml").write_text("times: {file: t.csv}\nquantities: [cv, half = mfpt/2]")


SHIFTED = "--time 'time + 0.001' --resolution 0.001"


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("t.csv --x0 3.5", "--jitter 0.2"),
        ("t.csv --over v", "--jitter 0.1"),
        ("t.csv --over a --alpha 2*a", "--within a=0.1:10"),
        ("counts.csv", "--count 'count'"),
        ("entry.csv", "--time 'time - entry'"),
        ("ends.csv --time right", "--resolution 'right - left'"),
        ("open.csv", "--time right --resolution 'right - left'"),
        ("codes.csv", "--event 'status == 2'"),
        ("codes.csv", "--event 1"),
        ("codes.csv --event status", "--event 'status == 2'"),
        ("codes.csv --event 2", "--event 'status == 2'"),
        ("codes.csv --event status=3", "--event 0"),
        ("censored.csv", "--event 'censored == 0'"),
        ("censored.csv --event censored", "--event 'censored == 0'"),
        ("fate.csv", "--event 'fate=eaten'"),
        ("fate.csv --event fate", "--event 'fate=eaten'"),
        ("points.csv", "--by row"),
        ("means.csv", "--means mean --error sem"),
        ("sd.csv", "--means mean --error 'sd/sqrt(n)'"),
        ("sd.csv --means mean", "--error 'sd/sqrt(n)'"),
        ("frames.csv", "--resolution 2"),
        ("t.csv --r 600 --alpha 600 --v 600", "--time time/1000"),
        ("t.csv --r 0.0001 --alpha 0.001 --x0 300", "--time 'time*1000'"),
        ("straight.csv", SHIFTED),
        ("straight.csv --sigma0 0 --dwell 1", SHIFTED),
        ("straight.csv --sigma0 0 --dwell 1 --threshold gamma --shape 0.5", SHIFTED),
        ("straight.csv --resolution 0.001", "--time 'time + 0.001'"),
        ("straight.csv --sigma0 0 --x0 0.4,0.5", "--resolution 0.001"),
        ("third.csv --sigma0 0 --x0 1/3 --over dwell", "--time 'time + 0.01' --resolution 0.01"),
        ("t.csv --r 1,2,3 --max-points 2", "--max-points 3"),
        ("t.csv --r lin:0.1:1:13 -o a.png", "-o fits.csv"),
        ("t.csv -q survival", "-q 'y = survival(t=10)'"),
        ("t.csv -q quantile", "-q 'y = quantile(prob=0.5)'"),
        ("t.csv -q density", "-q 'y = density(t=10, x=1)'"),
        ("rates.csv -q mfpt", "-q 'y = mfpt(r=0.5)'"),
        ("rates.csv -q 'y = cdf(t=3)'", "-q 'y = cdf(t=3, r=0.5)'"),
        ("s.yaml", "-q cv -q 'half = mfpt/2'"),
        ("means.csv --means mean --error sem --over shape", "--threshold negbin"),
        ("means.csv --means mean --error sem --over shape", "--threshold gamma --dwell 1"),
        (
            "means.csv --means mean --error sem --over kappa0 --threshold exponential --dwell 1",
            "--over mu",
        ),
        (
            "means.csv --means mean --error sem --over mu --threshold table --pmf 0.5,0.5",
            "--threshold poisson",
        ),
    ],
)
def test_the_advice_works(follow, line, advice):
    follow(f"fit {line}", advice)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("--over threshold", "--threshold geometric,poisson"),
        ("--over local_time", "--local-time keep,reset"),
        ("--over mu --threshold fixed", "--threshold fixed --mu 0,1,2,3"),
    ],
)
def test_what_cannot_be_fitted_can_be_compared(follow, line, flags):
    advice = f"leave it out of --over, and give several values to compare them, as in {flags}"
    assert len(follow(f"fit t.csv {line}", advice, then=f"fit t.csv {flags}").rows) > 1


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("line", "advice", "then"),
    [
        ("inf.csv", "with --t-max", "inf.csv --t-max 20"),
        ("t.csv --x0 5", "x0/v is below 3.1", "t.csv --x0 3"),
        ("t.csv --alpha 0 --sigma0 -1 --r 0", "set r or alpha above 0", "t.csv --sigma0 -1 --r 0"),
        ("t.csv --x0 0 --sigma0 -1 --mu 0", "set mu above 0", "t.csv --x0 0 --sigma0 -1"),
        ("rates.csv --by r --r 2", "leave that flag out", "rates.csv --by r"),
        ("rates.csv -q y=2*r", "with --by", "rates.csv -q y=2*r --by r"),
        ("rates.csv -q y=cdf(t=2*v)", "r=0.5 inside cdf(...)", "rates.csv -q y=cdf(t=2*v,r=0.5)"),
    ],
)
def test_advice_in_words_works(follow, line, advice, then):
    follow(f"fit {line}", advice, then=f"fit {then}")


def test_a_time_of_zero_is_not_blamed_on_x0(rtp):
    assert rtp("fit zero.csv").refused("correct the times of 0")


def test_numbers_are_not_silently_preferred_to_short_clock_times(rtp):
    result = rtp("fit race.csv")
    assert result.status == 0 and "'bib' is taken" in result.err and "h:mm:ss" in result.err


def test_python_is_advised_in_its_own_terms():
    times = [0.5, 0.5, 3.137, 7.712, 9.1]
    with pytest.raises(InputError, match=r"times \+ 0.001 with resolution=0.001"):
        fit(Model(), times)
    assert fit(Model(), [time + 0.001 for time in times], resolution=0.001)["events"] == 5


def test_fits_that_coincide_are_not_advised_to_use_panels(rtp, folder):
    (folder / "m.csv").write_text("r,mean,sem\n0.5,13,1\n1,14,1\n")
    said = rtp("fit m.csv --means mean --error sem --threshold poisson,fixed -o a.png").err
    assert "curves coincide" in said and "panel=" not in said


@pytest.mark.parametrize(("name", "advice"), [("cv", "-q cv"), ("cdf", "-q 'cdf = cdf(t=10)'")])
def test_a_column_that_a_fit_lacks_can_be_predicted(follow, folder, name, advice):
    (folder / "t.csv").write_text("time\n5.13\n9.71\n20.42\n")
    assert follow(f"fit t.csv --select {name}", advice).numbers(name)[0] > 0
