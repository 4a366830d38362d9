"""What the messages about tables and plots advise must work when it is followed."""

import pytest

SWEEP = "sweep --r 0.5,1,2"
CURVES = f"{SWEEP} -o a.svg"
CONTOURS = "contour --r 0.5,1,2 --alpha 1,2 -o a.svg"
FILES = {
    "own.yaml": "r: [1, 2]\nquantities: [std, 'top = max(mfpt, 20)']\n",
    "panels.yaml": "panels:\n- {r: [1, 2], quantities: [std]}\n- {r: [1, 3]}\n",
    "named.csv": "strain,rate,time\nwild,1,14\n",
    "spread.csv": "r,mfpt,sd\n1,14,1\n",
}


@pytest.fixture(autouse=True)
def files(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)


@pytest.mark.parametrize(
    ("line", "advice", "columns"),
    [
        (f"{SWEEP} --select r,mfpt,cv", "-q mfpt,cv", "r,mfpt,cv"),
        (f"{SWEEP} -q std --select std,cv", "-q std,cv", "std,cv"),
        (f"{SWEEP} --select density", "-q mfpt,density --t 10 --x 1", "density"),
        (f"{SWEEP} --t 3 --select cdf", "-q mfpt,cdf", "cdf"),
        ("sweep own.yaml -o - --select top,cv", "-q 'std,top = max(mfpt, 20),cv'", "top,cv"),
        ("optimize --over r --select r,cv", "-q mfpt,cv", "r,cv"),
        ("solve mfpt=20 --over r --select r,cv", "-q cv", "r,cv"),
        (f"{SWEEP} --wide --plot x=cv", "-q mfpt,cv", "cv,mfpt"),
        (f"{SWEEP} --threshold poisson,fixed --format dat", "--wide", "# r mfpt:threshold=poisson"),
        ("trajectory --seed 1 --format dat", "--select t,x,direction,ell", "# t x direction ell"),
    ],
)
def test_a_table_gets_its_columns(follow, line, advice, columns):
    assert follow(line, advice).out.startswith(columns)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("mfpt --select cv", "use -q cv\n"),
        ("distribution --select hazard", "use -q hazard\n"),
        ("mfpt --select cdf", "use -q cdf --t 10\n"),
        ("trajectory --seed 1 --select cv", "run rtp sweep with your parameters and -q cv\n"),
        ("sweep panels.yaml --select cv", "add cv to the quantities of a panel"),
        ("mfpt --select kappa0", "this run does not set it"),
        ("simulate --seed 1 --samples a.txt", "end a.txt in .csv, .tsv, .json, .dat or .tex\n"),
    ],
)
def test_the_advice_suits_the_command(rtp, line, advice):
    assert rtp(line).refused(advice)


@pytest.mark.parametrize(
    "line",
    [
        "trajectory --seed 1 -o a.dat",
        "mfpt --threshold poisson,fixed -o a.dat",
        "solve mfpt=20 --over r --threshold poisson,fixed -o a.dat",
    ],
)
def test_wide_is_not_advised_where_it_would_fail(rtp, line):
    result = rtp(line)
    assert result.refused("--select") and "--wide" not in result.err


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"{CURVES} --plot color=red", "--plot colors=red"),
        (f"{CURVES} --plot dash=dotted", "--plot rc.lines.linestyle=dotted"),
        (f"{CURVES} --mu 0,1 --plot colors=red", "--plot colors=red,black"),
        (f"{CURVES} --plot y=cv", "-q mfpt,cv"),
        ("sweep --r 1 --mu 1,2 -o a.svg --plot x=r", "--r 0.5,1,2"),
        (f"{CURVES} --plot xlim=5,6", "--plot xlim=auto"),
        (f"{CURVES} --mu 1,2,3,4,5 --plot dash=mu", "--plot color=mu"),
        (f"{CURVES} -q mfpt,cv --plot size=1.5,1.5", "--plot size=4,4"),
        ("sweep --r 1 --mu 0,1 -o a.svg --plot xscale=log", "--plot xscale=symlog"),
        ("sweep --r lin:1:2:14 --mu lin:0:1:13 -o a.svg", "--plot kind=contour"),
        (f"{CONTOURS} --plot color=red", "--plot colormap=viridis"),
        (f"{CONTOURS} --plot colors=red", "--plot colors=white,red"),
        (f"{CONTOURS} --plot y=mfpt", "--plot results=mfpt"),
        (f"{CONTOURS} --plot levels=[1]", "--plot 'levels=[13.59]'"),
    ],
)
def test_a_plot_is_drawn_as_advised(follow, line, advice):
    assert "warning" not in follow(line, advice).err


def test_columns_of_data_can_be_named_as_advised(follow):
    advice = "strain, rate, time with --plot data.x=NAME --plot data.y=NAME"
    line = f"{CURVES} --data named.csv"
    names = "--plot data.x=rate --plot data.y=time"
    assert "warning" not in follow(line, advice, f"rtp {line} {names}").err


def test_a_kind_that_the_command_cannot_draw_is_mentioned(rtp):
    said = rtp("contour --r 1,2 --alpha 1,2 --wide --plot kind=curves -o -").err
    assert "plot kind has no effect: this command draws contours only" in said


def test_advice_may_be_added_to_the_end_of_a_command(plot):
    figure = plot(
        f"{SWEEP} --plot ylim=50,60 --plot ylim=auto --plot data=spread.csv",
        "--plot",
        "data.error=sd",
    )
    assert figure.axes[0].get_ylim()[0] < 50 and "only the last, auto, is used" in figure.said


def test_a_line_style_applies_unless_dashes_have_a_meaning(plot):
    def styles(flags):
        (axes,) = plot(f"{SWEEP} --plot rc.lines.linestyle=: --mu 0,1 {flags}").axes
        return {line.get_linestyle() for line in axes.lines} - {"None"}

    assert styles("") == {":"}
    assert styles("--plot dash=mu") == {"-", "--"}
