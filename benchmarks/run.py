"""Measures rtp beside its alternatives. Arguments name the parts to run; the default is all."""

import csv
import os
import shlex
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from statistics import median

PEERS = Path(__file__).resolve().parent / "peers"
PYTHON = sys.executable
RTP = str(Path(PYTHON).with_name("rtp"))
SQUARE = ["--r", "lin:0.01:2:1000", "--alpha", "lin:0.1:10:1000"]


def measure(*command: str) -> tuple[float, float]:
    """A whole process's seconds, and its peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def race(rounds: int, *commands: list[str]) -> list[float]:
    """Median seconds. The commands take turns, so that they meet the same noise."""
    laps = [[measure(*command)[0] for command in commands] for _ in range(rounds)]
    return [median(times) for times in zip(*laps, strict=True)]


def report(what: str, figure: str, target: str = "") -> None:
    print(f"{what:52} {figure:38} {target and 'target ' + target}", flush=True)


def ratio(what: str, top: float, bottom: float, target: str = "") -> None:
    report(what, f"{top / bottom:.2f}  ({top:.3g} s / {bottom:.3g} s)", target)


def sweep() -> None:
    ours = [RTP, "sweep", *SQUARE, "--quiet", "-o", "ours.csv"]
    copy = "import numpy; open('copy.csv', 'wb').write(open('ours.csv', 'rb').read())"
    script = [PYTHON, str(PEERS / "numpy_script.py"), "theirs.csv"]
    rtp, savetxt, floor = race(7, ours, script, [PYTHON, "-c", copy])
    ratio("1000 x 1000 sweep: NumPy script / rtp", savetxt, rtp, ">= 5")
    ratio("1000 x 1000 sweep: rtp / writing the bytes", rtp, floor, "about 2")
    formulas = [*ours[:-1], "formulas.csv", "--v", "sqrt(2*alpha)", "-q", "scaled = mfpt*r"]
    dense = [*ours[:-1], "dense.csv", "--v", "sqrt(2*alpha*r)", "-q", "scaled = mfpt*r"]
    plain, one_axis, two_axes = race(7, ours, formulas, dense)
    ratio("the same with two formulas / without", one_axis, plain, "<= 2")
    ratio("the same if v follows both axes", two_axes, plain, "<= 2")
    peaks = (f"{measure(*command)[1]:.0f} MB" for command in (ours, formulas, dense))
    report("their peak memory", ", ".join(peaks), "the same")


def variations() -> None:
    paper = [RTP, "sweep", *SQUARE, "--quiet", "-o", "ours.csv"]
    varied = [*paper, "--dwell", "0.3", "--refractory", "0.2", "--far-wall", "3"]
    ratio("1000 x 1000 sweep: all three variations / none", *race(7, varied, paper), "<= 2")
    larger = [word.replace("0.01:2:1000", "0.01:2:10000") for word in varied]
    peaks = (f"{measure(*command)[1]:.0f} MB" for command in (paper, varied, larger))
    report("peak memory: none, all three, and with 1e7 rows", ", ".join(peaks), "the same")
    subprocess.run([PYTHON, str(PEERS.parent / "theory.py"), "variations"], check=True)


def family() -> None:
    everything = shlex.split(
        "--dwell 0.2 --refractory 0.3 --far-wall 2 --far-capture 0.4 --far-dwell 0.15 --drift 0.2 "
        "--bias -0.1 --mortality 0.05 --x-start 1.1 --return-speed 2.5 --reset-flip 0.3 "
        "--release restart --local-time reset --sigma0 0.2"
    )
    sweep = [RTP, "sweep", "--quiet", "-o", "ours.csv", "--workers", "1"]
    paper = [*sweep, "--alpha", "lin:0.1:10:300", "--r", "lin:0.01:2:300"]
    walls = [*paper[:-1], "0", "--x0", "lin:0.1:1.9:300", "--mu", "0", "--far-wall", "2"]
    plain, full, two_walls = race(5, paper, [*paper, *everything], [*walls, "--far-capture", "1"])
    ratio("300 x 300 means: everything on / the paper's model", full, plain, "<= 10")
    ratio("300 x 300 means: two exits at r = 0 / the paper's", two_walls, plain, "<= 10")
    times = [*sweep, "--t", "lin:0.01:10:1000", "-q", "survival", "-q", "fpt_density"]
    ratio(
        "1,000 times: everything on / the paper's model",
        *race(5, [*times, *everything], times),
        "<= 10",
    )
    maps = [[*paper[:-1], f"lin:0.01:2:{count}", *everything] for count in (300, 3000)]
    peaks = (f"{measure(*command)[1]:.0f} MB" for command in maps)
    report("peak memory with everything on: 9e4 and 9e5 rows", ", ".join(peaks), "the same")


def points() -> None:
    measure(RTP, "sweep", *SQUARE, "--quiet", "-o", "grid.csv")
    # In another process, since a child's peak memory starts from that of its parent.
    scattered = (
        "import numpy, polars; r, alpha = numpy.random.default_rng(1).uniform(0.1, 2, (2, 10**6));"
        "table = polars.DataFrame({'r': r, 'alpha': alpha}); table.write_csv('random.csv');"
        "table.with_columns(name=polars.format('cell{}', polars.int_range(10**6)))"
        ".write_csv('named.csv')"
    )
    measure(PYTHON, "-c", scattered)
    for name in ("grid.csv", "random.csv", "named.csv"):
        ours = [RTP, "mfpt", "--points", name, "--quiet", "-o", "ours.csv"]
        script = [PYTHON, str(PEERS / "polars_script.py"), name, "theirs.csv"]
        ratio(f"1e6 points in {name}: rtp / a Polars script", *race(9, ours, script), "<= 3")
        report("its peak memory", f"{measure(*ours)[1]:.0f} MB", "< 200")


def compare() -> None:
    for name, x0 in ("old.csv", "0.5"), ("new.csv", "0.51"):
        measure(RTP, "sweep", *SQUARE, "--x0", x0, "--quiet", "-o", name)
    both = [RTP, "compare", "old.csv", "new.csv", "--rtol", "0.5", "--quiet"]
    one = [RTP, "mfpt", "--points", "old.csv", "--select", "mfpt", "--quiet", "-o", "ours.csv"]
    ratio("comparing two tables of 1e6 rows / one as points", *race(7, both, one), "<= 2")
    report("their peak memory", ", ".join(f"{measure(*c)[1]:.0f} MB" for c in (both, one)))


def memory() -> None:
    shapes = {
        "square grid": (SQUARE, ["--r", "lin:0.01:2:3163", "--alpha", "lin:0.1:10:3162"]),
        "one long axis": (["--r", "log:0.01:2:1e6"], ["--r", "log:0.01:2:1e7"]),
    }
    for name, sizes in shapes.items():
        small, large = (measure(RTP, "sweep", *axes, "--quiet", "-o", "big.csv") for axes in sizes)
        report(
            f"{name}: peak at 1e6 and 1e7 rows", f"{small[1]:.0f} MB, {large[1]:.0f} MB", "< 200"
        )
        ratio(f"{name}: time for 1e7 / 1e6 rows", large[0], small[0], "<= 10")


def solve() -> None:
    def command(alphas: int) -> list[str]:
        grid = ["--alpha", f"lin:0.5:3:{alphas}", "--mu", "lin:0:2:100", "--workers", "1"]
        return [RTP, "solve", "mfpt = 30", "--over", "r", *grid, "--quiet", "-o", "roots.csv"]

    loop, ours = race(1, [PYTHON, str(PEERS / "brentq_loop.py")], command(100))
    ratio("roots at 1e4 points: a brentq loop / rtp on one core", loop, ours, ">= 10")
    peaks = (f"{measure(*command(alphas))[1]:.0f} MB" for alphas in (100, 2000))
    report("peak memory at 1e4 and 2e5 points", ", ".join(peaks), "the same")


def start() -> None:
    ours, floor = race(25, [RTP, "mfpt"], [PYTHON, "-c", "import numpy, click"])
    ratio("one point: rtp / importing numpy and click", ours, floor, "<= 1.15")


def theory() -> None:
    subprocess.run([PYTHON, str(PEERS.parent / "theory.py")], check=True)


def cores() -> None:
    grid = ["--t", "lin:0:4:200", "--x", "lin:0:2:200"]
    ours = [RTP, "sweep", "-q", "density", *grid, "--quiet", "-o", "map.csv", "--workers"]
    ratio("200 x 200 density map: one worker / two", *race(5, [*ours, "1"], [*ours, "2"]), ">= 1.6")


def plots() -> None:
    script = [PYTHON, str(PEERS / "plot_script.py"), "theirs.png"]
    one = [RTP, "sweep", "--r", "log:0.01:10:200", "--mu", "0,1,5", "--quiet", "-o", "ours.png"]
    figures = [RTP, "figures", "--quiet"]
    plain, plot, shared, alone = race(5, script, one, figures, [*figures, "--workers", "1"])
    ratio("three curves: rtp / a Matplotlib script", plot, plain, "<= 1.2")
    ratio("rtp figures / that script", shared, plain, "<= 6")
    ratio("rtp figures on one core / that script", alone, plain)


def simulate() -> None:
    particles = "2000000"
    ours = [RTP, "simulate", "-n", particles, "--seed", "1", "--workers"]
    half = f"{shlex.quote(RTP)} simulate -n 1e6 --seed 1 --workers 1"
    one, two, halves = race(9, [*ours, "1"], [*ours, "2"], ["sh", "-c", f"{half} & {half}; wait"])
    ratio("2e6 particles: one worker / two", one, two, ">= 1.6")
    ratio("2e6 particles: one worker / two separate halves", one, halves)

    def loop(kind: str, count: str = particles) -> list[str]:
        return [PYTHON, str(PEERS / "event_loop.py"), kind, count]

    one, plain, stripped = race(3, [*ours, "1"], loop("plain"), loop("stripped"))
    ratio("2e6 particles: plain loop / rtp on one core", plain, one, ">= 15")
    ratio("2e6 particles: loop stripped to one case / rtp", stripped, one)
    if find_spec("numba"):
        warm = [PYTHON, str(PEERS / "numba_loop.py"), particles]
        laps = [(measure(*ours, "1")[0], float(subprocess.check_output(warm))) for _ in range(5)]
        one, numba = map(median, zip(*laps, strict=True))
        ratio("2e6 particles: rtp on one core / warm Numba loop", one, numba)


def estimates() -> None:
    def in_space(particles: int, workers: int = 1) -> list[str]:
        flags = f"--dimension 3 --reset-shape inf -n {particles} --seed 1 --workers {workers}"
        return [RTP, "simulate", "--quiet", *flags.split()]

    loop = [PYTHON, str(PEERS / "event_loop.py"), "space", "1000000"]
    plain, ours = race(3, loop, in_space(10**6))
    ratio("3 dimensions, periodic: plain loop / rtp on one core", plain, ours, ">= 8")
    half = round(10**6 * 10 / ours)  # so many take ten seconds on one core
    halves = ["sh", "-c", "{0} & {0}; wait".format(shlex.join(in_space(half)))]
    shared, apart = race(5, in_space(2 * half, workers=2), halves)
    ratio("ten seconds: two workers / two separate halves", shared, apart, "<= 1.1")

    one_row = [RTP, *shlex.split("simulate -n 2e6 --seed 1 --workers 1 --quiet --estimate")]
    of_time = "mfpt std cv skewness kurtosis survival fpt_density quantile"
    for title, names, arguments in (
        ("time and counts", f"{of_time} mean_collisions mean_resets", "--t 5 --prob 0.5"),
        ("time and position", f"{of_time} density density_right", "--t 5 --prob 0.5 --x 0.8"),
    ):
        results = [word for name in names.split() for word in ("-q", name)]
        ten, mean = race(5, [*one_row, "all", *results, *arguments.split()], [*one_row, "mfpt"])
        ratio(f"ten estimates of {title} / the mean alone", ten, mean, "<= 2")


def fit() -> None:
    truth = ["--r", "0.4", "--mu", "2", "--seed", "1", "--quiet"]
    for size in ("1e5", "1e6"):
        measure(RTP, "simulate", *truth, "-n", size, "--samples", f"{size}.csv")
    ours = [RTP, "fit", "--r", "0.4", "--over", "alpha,mu", "--quiet"]
    small, large = race(3, [*ours, "1e5.csv"], [*ours, "1e6.csv"])
    script = measure(PYTHON, str(PEERS / "fit_script.py"), "1e5.csv")[0]
    ratio("fit to 1e5 times: SciPy script / rtp", script, small, ">= 5")
    ratio("fit to 1e6 / 1e5 times, with reading", large, small)
    report("peak memory at 1e6 times", f"{measure(*ours, '1e6.csv')[1]:.0f} MB", "< 500")
    subprocess.run([PYTHON, str(PEERS.parent / "theory.py"), "fit"], check=True)


def lab() -> None:
    measure(PYTHON, str(PEERS.parent / "lab_data.py"))
    channel, noisy, exits = (
        [RTP, "fit", "--quiet", "--workers", "1", *flags.split()]
        for flags in (
            "channel.csv --event event --resolution 0.5 --v 20 --x0 47 --sigma0 0 --far-wall 200 "
            "--over alpha,mu,dwell -o ours.csv",
            "noisy.csv --jitter 0.1 --r 0.1 --x0 50 --sigma0 0 --mu 2 --over alpha,v",
            "exits.csv --exits exit --jitter 0.1 --r 0.2 --x0 0.7 --sigma0 0 --mu 0 --far-wall 2 "
            "--far-capture 1 --over alpha,drift",
        )
    )
    script = measure(PYTHON, str(PEERS / "channel_fit_script.py"), "channel.csv", "theirs.csv")[0]
    in_channel, with_noise, with_exits = race(3, channel, noisy, exits)
    ratio("fit in a sticky channel: FFT script / rtp", script, in_channel, ">= 4")
    with open("ours.csv") as our_file, open("theirs.csv") as their_file:
        (ours,), (theirs,) = csv.DictReader(our_file), csv.DictReader(their_file)
    for name, cell in theirs.items():
        both = f"{float(ours[name]):.7g}, {float(cell):.7g}"
        report(f"  {name}: rtp, and the script", both, "the same")
    ratio("that script / a noisy fit with a free v", script, with_noise)
    ratio("that script / a noisy fit with two exits", script, with_exits)


def conditions() -> None:
    fits = []
    for size in (300, 3000):
        rates = ["--r", f"lin:0.2:1.5:{size}", "--mu", "3", "-n", "2", "--seed", "1", "--quiet"]
        measure(RTP, "simulate", *rates, "-o", "points.csv", "--samples", "both.csv")
        with open("points.csv") as points, open("both.csv") as both:
            firsts = list(csv.DictReader(both))[::2]
            pairs = zip(csv.DictReader(points), firsts, strict=True)
            rows = [f"{point['r']},{particle['time']}\n" for point, particle in pairs]
        Path(f"{size}.csv").write_text("r,time\n" + "".join(rows))
        fits.append([RTP, "fit", f"{size}.csv", "--over", "mu", "--quiet"])
    few, many = race(3, *fits)
    ratio("fit with a rate for each time: 3,000 / 300 times", many, few, "<= 10")


if __name__ == "__main__":
    every = (sweep, variations, family, points, memory, start, theory, cores, plots, simulate)
    every += (compare, estimates, solve, fit, lab, conditions)
    parts = {part.__name__: part for part in every}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            parts[name]()
