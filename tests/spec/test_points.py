import io
import sys

import pytest

MIXED_SPEC = """
r: [0.5, 2]
v: 3
cases:
  - {kappa0: 7}
  - {threshold: negbin, shape: 0.5, mu: 2}
  - {threshold: table, pmf: [1/3, 1/3, 1/3]}
panels:
  - {quantities: [mfpt, cv]}
  - {quantities: [mfpt, cv], sigma0: -1}
"""


@pytest.mark.parametrize(
    ("write", "read"),
    [
        ("sweep mixed.yaml", "sweep"),
        ("sweep -q survival -q delta --t 1,2", "sweep"),
        ("distribution", "distribution"),
        ("optimize --alpha 0,1 --x0 0,1", "optimize"),
        ("simulate --r 1,2 -n 50 --seed 1 --t-max 9", "simulate -n 50 --seed 1 --t-max 9"),
    ],
)
def test_our_own_tables_read_back(rtp, folder, write, read):
    (folder / "mixed.yaml").write_text(MIXED_SPEC)
    assert rtp(write, "-o", "first.csv").status == 0
    assert rtp(read, "--points", "first.csv").out == (folder / "first.csv").read_text()


def test_a_flag_overrides_a_column_and_the_values_derived_from_it(rtp):
    rtp("mfpt --kappa0 2,4 -o a.csv")
    assert rtp("mfpt --points a.csv --v 4").numbers("mu") == [2, 1]
    assert "kappa0" not in rtp("mfpt --points a.csv --mu 3").rows[0]
    assert rtp("mfpt --points a.csv --threshold table --pmf 0,0,1").numbers("mu") == [2, 2]


def test_empty_cells_fall_back_and_other_axes_are_crossed(rtp, folder):
    (folder / "in").mkdir()
    (folder / "in/p.csv").write_text("r,mu,kappa0\n2,,\n,,4\n,3,\n")
    (folder / "in/s.yaml").write_text("points: p.csv\nr: 5\nkappa0: 2\nsigma0: [1, -1]")
    result = rtp("mfpt in/s.yaml")
    assert result.numbers("r") == [2, 2, 5, 5, 5, 5]
    assert result.numbers("mu")[::2] == [0.5, 0.25, 3]
    assert result.column("threshold")[::2] == ["geometric", "geometric", "poisson"]
    (folder / "in/s.yaml").write_text("points: p.csv\nr: [5, 6]")
    assert rtp("mfpt in/s.yaml").refused("line 2", "only some rows")


def test_carried_text_stays_text(rtp, folder):
    (folder / "p.csv").write_text('r,=note,z\n1,=1+1,-2.5\n1,"a,""b""\nc",007\n1,-x,@y\n')
    result = rtp("mfpt --points p.csv")
    assert result.column("'=note") == ["'=1+1", 'a,"b"\nc', "'-x"]
    assert result.column("z") == ["-2.5", "007", "'@y"]


def test_a_single_column_with_decimal_commas(rtp, folder):
    (folder / "p.csv").write_text("r\n0,5\n1,125\n")
    assert rtp("mfpt --points p.csv").numbers("r") == [0.5, 1.125]


def test_points_from_a_pipe_say_that_they_cannot_be_replayed(rtp, folder, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"r\n2\n")))
    assert rtp("mfpt --points - -o a.csv").status == 0
    assert "cannot be replayed" in (folder / "a.run.yaml").read_text().splitlines()[0]


def test_a_row_without_a_needed_argument_is_named(rtp, folder):
    (folder / "p.csv").write_text("r,t\n1,1\n2,\n")
    assert rtp("sweep -q survival --points p.csv").refused("row 3", "column t")


@pytest.mark.parametrize("footer", ["Total,3", "measured in May,"])
def test_a_footer_gets_a_warning(rtp, folder, footer):
    (folder / "p.csv").write_text(f"id,r\na,1\nb,2\n{footer}\n")
    assert "row 4 looks like" in rtp("mfpt --points p.csv").err


def test_summary_rows_are_kept_and_named(rtp, folder):
    (folder / "p.csv").write_text("id,r\na,1\nb,3\nMean,2\nSD,1.4\n")
    result = rtp("mfpt --points p.csv")
    assert result.numbers("r") == [1, 3, 2, 1.4]
    assert "row 4 and 1 more looks like" in result.err and "(Mean, SD)" in result.err


@pytest.mark.parametrize("name", ["decay_rate", "cdf", "hazard", "mean_resets", "best_r"])
def test_copying_an_old_result_gets_a_warning(rtp, name):
    old = rtp(f"sweep -q {name} --t 2 -o - -o old.csv").numbers(name)
    copied = rtp("sweep --points old.csv --alpha 3 --quiet")
    assert copied.numbers(name) == old
    assert "is copied, and not recomputed" in copied.err and copied.err.endswith(f"-q {name}\n")
    again = rtp(f"sweep --points old.csv --alpha 3 -q {name}")
    assert again.numbers(name) == rtp(f"sweep --alpha 3 --t 2 -q {name}").numbers(name) != old
    assert "copied" not in again.err


def test_an_old_formula_is_mentioned_once_a_flag_changes_its_row(rtp):
    rtp("sweep -q y=2*mfpt -o old.csv")
    assert not rtp("sweep --points old.csv").err
    assert "y in old.csv is copied, though alpha" in rtp("sweep --points old.csv --alpha 3").err


@pytest.mark.parametrize(
    ("name", "cell", "law"), [("shape", "3", "negbin"), ("pmf", "0 1", "table")]
)
def test_a_column_that_only_another_law_takes_is_not_dropped_in_silence(
    rtp, folder, name, cell, law
):
    (folder / "in.csv").write_text(f"r,{name}\n1,{cell}\n")
    assert f"{name} has no effect: only threshold {law}" in rtp("mfpt --points in.csv").err
    assert rtp(f"mfpt --points in.csv --threshold {law}").err == ""
