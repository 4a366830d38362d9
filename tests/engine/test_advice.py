import pytest


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("contour --r lin:0.1:2:20 -o a.png", "--alpha lin:0.1:2:50"),
        ("contour -o a.png", "--r lin:0.1:2:50 --alpha lin:0.1:2:50"),
        ("solve mfpt=20 --over r -o a.png", "--alpha lin:0.1:2:50"),
        ("solve mfpt=20", "--over r"),
        ("solve", "rtp solve 'mfpt = 20' --over r"),
        ("solve mfpt=20*D --over D", "--within 0.1:10"),
        ("solve mfpt=20 --over mu --threshold fixed", "--threshold poisson"),
        ("solve mfpt=20 --over r --within -1:1", "--within 0:inf"),
        ("sweep -q survival", "--t 10"),
        ("sweep -q quantile", "--prob 0.5"),
        ("sweep -q moment", "--order 2"),
        ("sweep --r 1,2,3 --max-points 2", "--max-points 3"),
        ("delta --kappa0 1", "--threshold poisson"),
        ("delta --mu 0", "--mu 1"),
        ("simulate --seed 1 -n 1000 --mu inf", "--t-max 100"),
        ("simulate --seed 1 -n 10 --r 20", "--t-max 100"),
        ("simulate --seed 1 -n 10 --r 2000 --max-events 1e7", "--t-max 0.1"),
        ("simulate --seed 1 --max-events 1e6", "-n 30000"),
        ("simulate --seed 1 --max-events 1e6", "--max-events 3e+06"),
        ("trajectory --seed 1 --r 30", "--t-max 100"),
    ],
)
def test_the_advice_works(follow, line, advice):
    follow(line, advice)


def test_a_cut_off_is_explained(rtp, follow):
    follow("simulate -n 99 --seed 1 --t-max 9", "leave out --t-max", then="simulate -n 99 --seed 1")
    assert "no value of t_max can" in rtp("simulate -n 99 --seed 1 --t-max 9 --mu inf").err
    assert "beyond the budget" in rtp("simulate -n 99 --seed 1 --t-max 9 --r 20").err


def test_fewer_particles_are_advised_only_if_they_would_do(rtp):
    result = rtp("simulate --r 20")
    assert result.refused("--t-max") and "fewer" not in result.err


@pytest.mark.parametrize(
    "line",
    ["simulate --r 20", "simulate --select cv", "simulate --r 1,2 -o a.xyz", "trajectory --r 1,2"],
)
def test_a_refused_run_says_nothing_of_a_seed(rtp, line):
    result = rtp(line)
    assert result.refused() and "seed" not in result.err


@pytest.mark.parametrize("line", ["simulate -n 99", "trajectory", "sweep --r 1,2 -n 99"])
def test_the_drawn_seed_repeats_the_run(rtp, line):
    first = rtp(line)
    assert rtp(line, *first.err.split()[-2:]) == first._replace(err="")


def test_delta_is_not_explained_if_some_wall_has_a_memory(rtp):
    assert rtp("delta --mu 0,1").err == rtp("delta --threshold geometric,fixed").err == ""


def test_a_mean_that_overflows_can_be_had_as_a_logarithm(rtp):
    assert "-q log10_mfpt" in rtp("mfpt --r 3000").err
    assert 652 < rtp("mfpt --r 3000 -q log10_mfpt").numbers("log10_mfpt")[0] < 653


FILES = {
    "s.yaml": "quantities: [cv, half = mfpt/2]",
    "p.csv": "r,dwell,cdf\n1,2,0.5\n",
}


@pytest.mark.parametrize(
    ("line", "advice", "then"),
    [
        ("mfpt s.yaml", "-q cv -q 'half = mfpt/2'", None),
        ("mfpt --points p.csv", "--dwell dwell", None),
        ("sweep --points p.csv", "-q cdf --t 10", None),
        ("sweep --points ours.csv -q cv", "-q std", "sweep --points ours.csv -q cv -q std"),
        ("mfpt p.csv", "--points p.csv", "mfpt --points p.csv"),
        ("mfpt r=1", "--r 1,2", "mfpt --r 1,2"),
        ("mfpt --var D --v D", "D=1", "mfpt --var D=1 --v D"),
        ("distribution --r 0 --mu inf", "--t log:0.1:1e6:200", None),
        ("sweep --max-events 1e7 --seed 1 -q cv", "--estimate all", None),
        ("sweep --max-events 1e7", "--estimate all", None),
        ("sweep --r 1,2 --title a", "-o plot.png", None),
        ("sweep fig3.yaml", "rtp specs fig3 -o fig3.yaml", None),
        ("figures 6 --x0 1", "rtp sweep fig6 --x0 1 -o fig6.pdf", None),
    ],
)
def test_advice_about_files_works(rtp, follow, folder, line, advice, then):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    rtp("sweep -q std -o ours.csv")
    follow(line, advice, then)
