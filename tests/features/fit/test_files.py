"""Files of times as labs keep them.

The model is an exponential law of rate r, so the estimate is the absorptions over the total time.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar
from support import legend_texts

EXPONENTIAL = "--x0 0 --v 1 --alpha 0 --sigma0 -1 --threshold fixed --mu 1"


@pytest.fixture
def fit(rtp):
    """Fits the exponential rate to a table, whose rows are given with bars between them."""

    def call(table, flags=""):
        Path("t.csv").write_text(table.replace("|", "\n") + "\n")
        return rtp(f"fit t.csv {EXPONENTIAL} --over r", *shlex.split(flags))

    return call


def file_warnings(result):
    """The warnings, less those that any table of a few round numbers would get."""
    lines = result.err.splitlines()
    return [line for line in lines if "warning" in line and not re.search("so few|rounded", line)]


def advised_flag(result, flag):
    """The flag with the quoted value that a message suggests for it."""
    return f"{flag} " + re.search(f"{flag} ('[^']*')", result.err)[1]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("table", "flags", "events", "total"),
    [
        ("time,n|1.51,4|4.23,2|9.77,1|0.01,0", "--count n", 7, 24.27),
        ("day,deaths,ok|1,9,1|2.2,4,1|3.71,2,0", "--count deaths --event ok", 13, 25.22),
        ("time,type|2,Died|3,ALIVE|7,failure|4,lost|1,Suspended", "--event type", 2, 17),
        ("time,s|2,1|3,censored|7,dead", "--event s", 2, 12),
        ("time,s|2,eaten|3,Hit wall|7,stuck", "--event 's=hit wall, STUCK'", 2, 12),
        ("time,s|2,2|3,2.0|7,1", "--event s=2", 2, 12),
        ("time,a=b|2,1|3,1|7,0", "--event a=b", 2, 12),
        ("time,ph.status|2,2|3,2|7,1", "--event 'ph_status >= 2'", 2, 12),
        ("4+|2.5|> 3|1.5", "", 2, 11),
        ("4+, 2.5, 3+, 1.5", "", 2, 11),
        ("id,life|1,4+|2,2.5|3,3+|4,1.5|5,1+", "", 2, 12),
        ("time|1e+1|2e+1|3e+1+", "", 2, 60),
        ("run,lasted|1,0:00:30|2,1:02:03.5|3,25:00:00+", "", 2, 93753.5),
        ("mouse_id,lasted|17,0:00:30|4,0:01:00", "", 2, 90),
        ("0:00:30|0:01:00", "", 2, 90),
        ("age,time|31,2:08:51|40,2:10:09", "", 2, 15540),
        ("cell,lasted|1,2.5|2,4.25|3,8", "", 3, 14.75),
        ("days,at|1,9:00:00|2,9:30:00|3,9:10:00", "", 3, 6),
        ("lasted|1|2|3", "", 3, 6),
        ("in,out|3,7|10,12.5", "--time out-in", 2, 6.5),
        ("in,out|9:00:00,9:00:30|10:00:00,10:01:00+|8:00:00,8:00:10", "--time out-in", 2, 100),
        ("a,b,a-b|5,1,2|7,1,3", "--time a-b", 2, 5),
        ("1st frame,last|3,7|10,16", "--time '(last - `1st frame`)/2'", 2, 5),
        ("left,right|2,2|5,5|3,inf", "--time right --resolution right-left", 2, 10),
        ("time|2|5", "--resolution 0", 2, 7),
        ("NAME,SPAN|Name,Span|Name,Len|,(sec)|a,2|b,5", "--time SPAN", 2, 7),
        ("NAME,SPAN|Name,Span|,(sec)|a,2|b,5", "", 2, 7),
        ("time|seconds|2|5", "", 2, 7),
        ("2\t1|5\t\t1|3\t0", "--event column_2", 2, 10),
        ('"life" "ok"|"7" 2 1|"9" 5 1|"12" 3 0', "--event ok", 2, 10),
        ("rownames,life|3,2|8,5", "", 2, 7),
        ("id,life|1,0 days 00:00:02.500000|2,1 days 00:01:00", "", 2, 86462.5),
        ('time|"1 day, 0:00:05"|0:00:07', "", 2, 86412),
        ("time|P1DT0H1M0.5S|PT2M", "", 2, 86580.5),
        ("time|2|time|5", "", 2, 7),
        ('time,ok|s,-|2,1|\ufeff"time","ok"|s,-|5,1|3,0', "--event ok", 2, 10),
        ("id,time|1,2|2,5|id,time|1,3.3|2,9.7", "", 4, 20),
        ("\ttime\twhy\t\tok|\t2\thit\t\t1|\t5\thit again\t1", "--event ok", 2, 7),
        ("a,b|2,2|5,5|3,NA", "--time b --resolution b-a", 2, 10),
        ("a,b,ok|2,2,1|5,5,1|3,,", "--time b*2 --resolution (b-a)*2 --event ok", 2, 20),
        ("strain,time|SD,2|SD,5|WT,1|SD,2", "", 4, 10),
        ("strain,time|WT,2|LE,5|SD,3", "", 3, 10),
        ("pace,time|slow,2|average,5|fast,3", "", 3, 10),
        ("time,unit|2,min|5,min", "", 2, 7),
        ("time,note|2,|5,average|3,", "", 3, 10),
        ("batch_id,time|1,2|1,2.1|1,9|2,1|2,7|2,7.9", "", 6, 29),
    ],
)
def test_the_estimate_is_right_and_needs_no_warning(fit, table, flags, events, total):
    result = fit(table, flags)
    assert result.numbers("r") == approx([events / total], rel=1e-5)
    assert result.numbers("events") == [events] and not file_warnings(result)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("table", "labels"),
    [
        ("cell,time|a,2|b,5|Total,7", "Total"),
        ("cell,time|1,2|2,5|Min,2|Max,5", "Min, Max"),
        (
            "cell,time|a,2|b,5|,|n,2|Mean (s):,3.5|Std. Dev.,2.1|from May,",
            "n, Mean (s):, Std. Dev.",
        ),
        ("cell,time|a,2|wt Total,2|b,5|Grand Total,7", "wt Total, Grand Total"),
        ("cell,time|c1,2|Subtotal,2|c2,5|Sum,7", "Subtotal, Sum"),
        ("cell,time|1,2|2,5|Mean,3.5|Skewness,0.1", "Mean, Skewness"),
        ("time,|2,|5,|3.5,mean", "mean"),
        (",time|1,2|2,5|count,2|min,2|25%,2.75|50%,3.5|max,5", "count, min, 25%, 50%, max"),
    ],
)
def test_summary_rows_are_left_out_and_named(fit, table, labels):
    result = fit(table, "--quiet")
    assert result.numbers("r") == approx([2 / 7], rel=1e-5) and f"({labels})" in result.err


def test_a_total_is_left_out_of_a_table_of_means(fit):
    result = fit("x0,mean,sem|0,2,0.1|0,4,0.1|Total,6,0.2", "--means mean --error sem")
    assert result.numbers("r") == approx([1 / 3], rel=1e-5) and "(Total)" in result.err


def test_each_unused_column_is_named_once(rtp):
    Path("t.csv").write_text("particle,start,n,time\n7,1,2,3.1\n7,2,5,7.7\n9,1,1,5.3\n")
    said = [line for line in rtp("fit t.csv").err.splitlines() if "are not used" in line]
    assert [re.search("under (.*) are not", line)[1] for line in said] == ["particle", "start", "n"]


def test_a_warning_of_empty_cells_counts_rows_and_not_conditions(rtp):
    Path("t.csv").write_text("time,v\n2.1,2\n5.3,\n7.7,\n3.2,2\n9.4,\n")
    assert "row 3 and 2 more: v is empty" in rtp("fit t.csv --over mu").err


@pytest.mark.slow
def test_an_empty_left_end_is_0(fit):
    # The likelihood is (1 - q)² q, with q = exp(-r), so the best q is 1/3.
    result = fit("a,b|NA,1|,1|1,NA", "--time b --resolution b-a")
    assert result.numbers("r") == approx([np.log(3)], rel=2e-3)


def test_one_line_says_what_was_read(fit):
    table = "id,span,how,n|1,2.13,dead,20|2,3.77,lost,5|3,5.9,dead,1"
    flags = "--event how --count n"
    line = "rtp: t.csv: times from span, status from how, counts from n; 21 absorbed, 5 censored;"
    assert line in fit(table, flags).err
    assert "times from" not in fit(table, flags + " --quiet").err


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("table", "flag", "events", "total"),
    [
        ("time,Freq|1.51,4|4.23,2", "--count", 6, 14.5),
        ("hours,number of cells|1,4|2,2|3,1", "--count", 7, 11),
        ("time,kind|2,Failed|3,Censored|7,Failed", "--event", 2, 12),
        ("time,why|2,captured|3,escaped|7,captured", "--event", 2, 12),
        ("time,code|2,F|3,S|7,F", "--event", 2, 12),
        ("time,delta|2,2|3,1|7,2", "--event", 2, 12),
        ("start,time|1,3|2,7", "--time", 2, 7),
    ],
)
def test_a_column_that_would_change_the_answer_is_named(fit, table, flag, events, total):
    ignored = fit(table, "--quiet")
    assert ignored.status == 0 and len(file_warnings(ignored)) == 1
    followed = fit(table, advised_flag(ignored, flag))
    assert followed.numbers("r") == approx([events / total], rel=1e-5) and not file_warnings(
        followed
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("entry,time|1,3|2,7", "", "Late entry (left truncation) is not modelled"),
        ("time,weight|3,0.5|7,1.5", "", "weights are not modelled"),
        ("left,right|1,3|2,7", "--time right", "--resolution 'right - left'"),
        ("id,lasted|1,1:12|2,3:40", "", "two readings"),
        ("id,in,out|1,9:00:00,9:00:30|2,9:10:00,9:12:00", "", "'id' is taken for the times"),
        ("id,lasted|1,0:00:05|2,soon|3,0:00:09", "", "'id' is taken for the times"),
        ("id,lasted|1,5 s|2,7 s", "", "'id' is taken for the times"),
        ("time,s|2,a|3,a|7,", "--event s=a", "row 4: s is empty"),
        ("time,s|2,a|3,a|7,b", "--event s=a,c", "never 'c'"),
        ('time|2|""|""|5|""', "", "row 3 and 2 more: the cell is empty"),
        ("TRACK_ID,time|7,1|7,2|9,5", "", "TRACK_ID repeats, with 2 values in 3 rows"),
        ("bug_id,time|a,1|b,1|a,2|b,2|a,3|b,3", "", "one row for each particle"),
    ],
)
def test_a_doubtful_file_opens_with_a_warning(fit, table, flags, words):
    result = fit(table, flags + " --quiet")
    assert result.status == 0 and words in result.err


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("time|1:12|3:40", "", ["row 2", "two readings", "0:01:12"]),
        ("time,n|1,2|3,-1", "--count n", ["row 3", "whole number"]),
        ("time,n|1,2|3,0.5", "--count n", ["row 3", "0.5"]),
        ("time,n|1,2|3,|4,1", "--count n", ["row 3", "empty"]),
        ("time,n|1,0", "--count n", ["0 in every row"]),
        ("time,s|2,dead|3,culled", "--event s", ["row 3", "'culled'", "'s=dead'"]),
        ("time,s|2,dead|3,lost", "--event s=ded", ["never 'ded'", "'dead', 'lost'"]),
        ("time,s|2,1|3+,1", "--event s", ["row 3", "marked as censored"]),
        ("a,b|2,1|3,5", "--time a-b", ["row 3", "negative"]),
        ("a,b|2,1|3,5", "--time a-c", ["unknown column 'c'"]),
        ("a,b|2,1|3,5", "--time a --resolution a-b", ["row 3", "resolution"]),
        ("time,male,cens|2,yes,1|3,no,0", "", ["column 'cens' (or else 'male')"]),
        ("time,male,kind|2,1,failed|3,0,lost", "", ["column 'kind' (or else 'male')"]),
    ],
)
def test_refusals(fit, table, flags, words):
    assert fit(table, flags).refused(*words)


@pytest.mark.slow
def test_an_interval_that_ends_too_early_gets_advice_that_works(fit):
    refusal = fit("time|0|1.5|3", "--resolution 0.5")
    assert refusal.refused("row 2", "--time 'time + 0.5'")
    assert fit("time|0|1.5|3", "--resolution 0.5 --time 'time + 0.5'").status == 0


def test_counts_give_what_repeated_rows_give(rtp):
    rows = [(1.25, 1, 7), (3.5, 0, 4), (3.5, 1, 9), (8.125, 1, 12), (21.3, 1, 5), (30, 0, 3)]
    Path("a.csv").write_text("time,ok,n\n" + "".join(f"{t},{e},{n}\n" for t, e, n in rows))
    Path("b.csv").write_text("time,ok\n" + "".join(f"{t},{e}\n" * n for t, e, n in rows))
    (counted,) = rtp("fit a.csv --event ok --count n --over mu -o - -o fit.csv").rows
    (repeated,) = rtp("fit b.csv --event ok --over mu").rows
    for name in "mu", "mu_low", "mu_high", "n", "events", "log_likelihood", "ks":
        assert float(counted[name]) == approx(float(repeated[name]), rel=2e-3)
    assert rtp("fit fit.run.yaml").rows == [counted]


def test_a_count_may_be_huge(fit):
    result = fit("time,n|1.51,3e7|4.23,1e7", "--count n")
    assert result.column("n") == ["40000000"]
    assert result.numbers("r") == approx([4 / 8.76], rel=1e-5)


@pytest.mark.slow
def test_each_absorption_lies_in_its_interval(fit, plot):
    left, right = np.array([[0, 2], [1, 6], [3, 4], [2.5, 9], [5, 5]]).T

    def cost(r):
        chances = np.exp(-r * left[:-1]) - np.exp(-r * right[:-1])
        return -np.log(chances).sum() - np.log(r) + 5 * r

    best = minimize_scalar(cost, bounds=(0.01, 5))
    flags = "--time right --resolution right-left"
    result = fit(
        "left,right|" + "|".join(f"{a},{b}" for a, b in zip(left, right, strict=True)), flags
    )
    assert result.numbers("r") == approx([best.x], rel=2e-3)
    assert result.numbers("log_likelihood") == approx([-best.fun], abs=1e-3)
    assert "Turnbull estimate" in legend_texts(plot(f"fit t.csv {EXPONENTIAL} {flags}"))


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("time,ok 0.7000000000000001,1 0.7,0 0.7,0 0.2,1 1.5,1", ""),
        ("a,b,ok 1e9,1000000000.7,1 0,0.7,0 5,5.7,0 0,0.2,1 1,2.5,1", "--time b-a"),
    ],
)
def test_times_that_differ_by_round_off_are_tied(rtp, table, flags):
    Path("t.csv").write_text(table.replace(" ", "\n"))
    # Tied, the estimate falls to 4/5 at 0.2 and to 3/5 at 0.7, where it stays until 1.5.
    gap = 0.6 - np.exp(-1.5)
    assert rtp(f"fit t.csv {EXPONENTIAL} --r 1 --event ok {flags}").numbers("ks") == approx([gap])
