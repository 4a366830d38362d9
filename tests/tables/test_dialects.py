"""Tables as other programs and people write them."""

import subprocess
from pathlib import Path

import pytest
from support import RTP

from rtp_cli.tables.sources import MAX_BYTES

# One table, saved by R 4.2, Octave 7, gfortran 12, gnuplot 5.4, NumPy 2.4, pandas 3.1 and
# LibreOffice 7.4.
FILES_FROM_OTHER_PROGRAMS = sorted((Path(__file__).parent / "written_by").iterdir())


@pytest.fixture
def read(rtp, folder):
    """A function that saves text as a points file, and runs `rtp mfpt` on it."""

    def call(text, flags=""):
        (folder / "p.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return rtp(f"mfpt --points p.csv {flags}")

    return call


@pytest.mark.parametrize("path", FILES_FROM_OTHER_PROGRAMS, ids=lambda path: path.name)
def test_files_that_other_programs_wrote(rtp, path):
    result = rtp("mfpt --points", path)
    assert (result.numbers("r"), result.numbers("alpha")) == ([0.001, 0.5, 2], [2, 1, 1.5])
    if "name" in result.rows[0] or b"name" in path.read_bytes():
        assert result.column("name") == ["wild type", "well #3", "NA"]


@pytest.mark.parametrize(
    "text",
    [
        "% r,alpha\n0.5,2\n",
        "# columns: r alpha\n0.5 2\n",
        '# "r","alpha"\n0.5,2\n',
        "r,alpha\n5.*^-1,2.`\n",
        "r,alpha\n5d-1,0.2D+01\n",
        "r\t\talpha\n0.500000\t2\n",
        "alpha\tr\n2\t\t0.5\n",
        "#\tr\talpha\n0.5\t2\n",
        "#\tr\talpha\nwell 1\t0.5\t2\n",
        "x pos\tr\talpha\nin front\t0.5\t2\n",
        "a\tb\tr\talpha\n\t# c\t0.5\t2\n",
        "r alpha\t mu\n0.5\t2 1\n",
        '"r"\t"alpha"\t"note"\n"1"\t0.5\t2\t""\n',
        '"r"\t\t"name"\t\t"alpha"\n"1"\t\t0.5\t\t"well #3"\t\t2\n',
        "r,alpha\nfirst,0.5,2\n",
        '"name","r","alpha"\n"a",0.5,2,\n',
        'r,alpha,"sample\nname"\n0.5,2,a\n',
        '"sample\nname",r,alpha\na,0.5,2\n',
        "r,alpha\n0.5,2 # slow\n",
        "r,alpha\n0.5,2 % slow, really\n",
        "r,alpha # rates, per second\n0.5,2\n",
        "r # per second,alpha\n0.5,2\n",
        "r alpha # rates\n0.5 2 # slow one\n",
        "# fixed: v, x0, mu\nr,alpha\n0.5,2\n",
        "# a note\n" * 200 + "r,alpha\n0.5,2\n",
        'name,r,alpha\n# the 5" dish, "old\na,0.5,2\n% end\n',
        'name,r,alpha\n"# first, batch",,\na,0.5,2\n# done,,\n',
        "r,alpha\n#1,1\n0.5,2\n",
        "r,alpha,name,other\n0.5,2,t,x\n",
        "```csv\nname,r,alpha\na,0.5,2\n```\n",
        "Values of r\nr,alpha\n0.5,2\n",
        "$r$,$\\alpha$,x_{0}\n0.5,2,0.5\n",
        '{"rig": 2}\nr,alpha\n0.5,2\n',
        '{"r": [0.5], "alpha": [2]}',
    ],
)
def test_each_of_these_is_one_point_and_no_warning(read, text):
    result = read(text)
    assert (result.numbers("r"), result.numbers("alpha"), result.err) == ([0.5], [2], "")


def test_a_row_of_words_is_not_taken_for_the_header(read):
    assert read("name,threshold\nx,fixed\nt,poisson\n").column("name") == ["x", "t"]


def test_a_label_with_a_hash_stays_a_row(read):
    result = read("name,r\na,0.5\n#b,1\nc,2\n")
    assert result.column("name") == ["a", "#b", "c"] and "'#b' may be a label" in result.err
    assert not read('name,r\n"#b",1\n').err


def test_missing_values_are_empty_cells(read):
    result = read("r,shape,threshold\n#N/A,NA,poisson\n2,2,negbin\nNaN,NaN,NA\n", "--mu 1")
    assert result.numbers("r") == [1, 2, 1] and result.column("shape") == ["", "2", ""]
    assert "row 2 and 1 more: r is empty, so it takes the default r = 1" in result.err


def test_an_empty_cell_that_a_spec_fills_gets_no_warning(read, folder):
    (folder / "s.yaml").write_text("r: 3")
    result = read("r,mu,kappa0\n,2,\n1,,4\n", "s.yaml")
    assert result.numbers("r") == [3, 1] and not result.err


@pytest.mark.parametrize("name", ["v0", "v..um.s.", "v_um_s", "v / um/s", "$v_0$", "V₀", "v, um/s"])
def test_a_column_that_resembles_a_parameter_is_warned_of(read, name):
    text = f'r,"{name}"\n0.5,20\n'
    assert f"{name} are not used; v = 1 by default, so if they are v," in read(text).err
    assert "if they are v," not in read(text, "--v 2").err


def test_unused_numbers_and_defaults_are_named_together(read):
    text = "speed,tumble_rate,x0,r,strain\n14,1.1,50,0.1,WT\n"
    (line,) = read(text).err.splitlines()
    assert "under speed, tumble_rate are not used; alpha = 1, v = 1" in line
    assert not read(text, "--alpha 1 --v 1 --sigma0 1 --kappa0 1").err


def test_an_unused_column_gets_only_its_most_definite_advice(read):
    later, similar, other = read("r,dwell,v0,speed,load\n0.5,2,20,14,3\n").err.splitlines()
    assert "under dwell are" in later and later.endswith("--dwell dwell")
    assert "under v0 are" in similar and "under speed, load are" in other


@pytest.mark.parametrize("above", ["v,20", "# v = 20", "x0,1\nv: 20 um/s"])
def test_a_setting_above_the_header_is_warned_of(read, above):
    result = read(f"{above}\nr,alpha\n0.5,2\n")
    assert result.numbers("r") == [0.5] and "seems to set v" in result.err


def test_guessed_readings_are_warned_of(read):
    counted = read("r alpha\n1 0.5 2\n2 0.7 3\n")
    assert counted.numbers("r") == [0.5, 0.7] and "row name" in counted.err
    assert "reads like a comment" in read("# fixed: v, x0, mu\n1,2,3\n").err


def test_a_users_results_are_kept(rtp, read):
    result = read("r,MFPT,std,mfpt_given\n0.1,77,12.5,a\n")
    (row,) = result.rows
    assert [row[f"{name}_given"] for name in ("mfpt_given", "std", "mfpt")] == ["77", "12.5", "a"]
    assert "kept as std_given" in result.err and float(row["mfpt"]) != 77
    assert rtp("optimize --points p.csv").column("r_given") == ["0.1"]
    assert read("r,n\n1,7\n", "-o -").rows
    assert rtp("simulate -n 9 --seed 1 --points p.csv").column("n_given") == ["7"]


def test_a_guessed_encoding_is_warned_of_only_if_it_affects_the_results(read):
    assert "save it as UTF-8" in read("name,r\nштамм,1\n".encode("cp1251")).err
    assert not read("# größer\nr\n1\n".encode("cp1252")).err
    stray = read("name,r\nштамм,1\n".encode() + b"5 \xb5m,2\n")
    assert stray.column("name") == ["штамм", "5 µm"] and "'5 µm'" in stray.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('r\n"1,200.5"\n', "without thousands separators"),
        ("r,v\n1,20 um/s\n", "without 'um/s'"),
        ("r,v\n5 %,1\n", "without '%'"),
        ("r,v\n0.5 2,1\n", "one number in each cell"),
        ("r,v\n#DIV/0!,1\n", "'#DIV/0!'"),
        ("r,0.5,1\nalpha,2,3\n", "parameters go in columns"),
        ("name,value\nr,0.5\nalpha,2\n", "parameters go in columns"),
        ("shape,r\nrod,2\n", "rename it"),
        ("# a sweep over r\n1 2 3 4\n", "no header"),
        ("r alpha mu\n1 2 3\n1 2\n", "write NA in an empty cell"),
        ("r (1/s),r (1/min)\n1,2\n", "a second column"),
        ('[{"r": 1}, {"r": ', "JSON is damaged"),
    ],
)
def test_the_error_names_the_cause(read, text, words):
    assert read(text).refused(words)


@pytest.mark.slow
def test_a_huge_or_endless_file_is_refused(rtp, folder):
    with open("p.csv", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    assert rtp("mfpt --points p.csv").refused("may have 1 GB")
    run = subprocess.run([*RTP, "mfpt", "--points", "/dev/zero"], capture_output=True, text=True)
    assert run.returncode == 2 and "may have 1 GB" in run.stderr


def test_an_aligned_table_reads_back_after_its_columns_have_grown(rtp, folder):
    (folder / "s.yaml").write_text(
        "cases: [{r: 'lin:1:2500:2500'}, {r: 1/3}, {r: 1/3, threshold: negbin, shape: 2}]"
    )
    (folder / "a.txt").write_text(rtp("mfpt s.yaml --format table").out)
    assert rtp("mfpt --points a.txt") == rtp("mfpt s.yaml")


def test_a_column_of_row_numbers_may_be_named_with_a_hash(rtp, folder):
    (folder / "p.csv").write_text("#,alpha\n1,2\n2,0.5\n")
    result = rtp("mfpt --points p.csv")
    assert result.numbers("alpha") == [2, 0.5] and "makes no table" not in result.err


def test_a_file_that_needs_its_hashes_as_text_still_opens(rtp, folder):
    (folder / "p.csv").write_text("# id,alpha,note\n# c,2\n")
    result = rtp("mfpt --points p.csv")
    assert result.numbers("alpha") == [2] and "warning" in result.err


@pytest.mark.parametrize(
    "extra", ["(1/s),(1/s)\n", "1/s,Hz\n", "Reset rate,Reversal rate\nr,a\n\n[1/s],\n"]
)
def test_further_rows_of_header_are_passed_over(read, extra):
    result = read(f"r,alpha\n{extra}0.5,2\n")
    assert result.numbers("alpha") == [2] and "read as more of the header" in result.err


@pytest.mark.parametrize("first", ["a,oops,", "a,0.5x,2 s", "a,oops,2"])
def test_a_bad_first_row_is_not_taken_for_more_header(read, first):
    assert read(f"name,r,alpha\n{first}\nb,0.5,2\n").refused("row 2")


@pytest.mark.parametrize("header", ["r\talpha", "r\t\talpha"])
def test_uneven_tabs_are_accepted_beyond_the_sampled_rows(read, header):
    even = header.replace("r", "1").replace("alpha", "2")
    result = read(f"{header}\n" + f"{even}\n" * 200 + "1\t\t\t3\n1\t4\n")
    assert result.numbers("alpha")[-3:] == [2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        "r alpha\n4 0.5 1\n17 1 1\n9 2 1\n",
        "r,alpha\n1,0.5,1\n2,1,1\n3,2,1\n",
        "r\n1\t0.5\n2\t1\n3\t2\n",
    ],
)
def test_unquoted_row_names_are_read_with_a_warning(read, text):
    result = read(text)
    assert result.numbers("r") == [0.5, 1, 2] and "row name" in result.err


def test_a_title_is_not_taken_for_a_header_above_row_names(read):
    assert read("r sweep\n# n r alpha\n4 0.5 1\n17 1 1\n9 2 3\n").numbers("alpha") == [1, 1, 3]


def test_thousands_of_columns_make_a_short_warning(read):
    names = [f"spot_{k}" for k in range(8000)]
    result = read(f"r,{','.join(names)}\n0.5{',7' * 8000}\n")
    assert "spot_0, spot_1" in result.err and "7,992 more" in result.err and len(result.err) < 400


@pytest.mark.parametrize(
    "text",
    [
        "r (1/s),Alpha [Hz]\n0.5,2\n",
        "r (1/s) alpha\n0.5 2\n",
        "$r$ (s$^{-1}$),α(1/s)\n0.5,2\n",
        "r (1/s),alpha (error),alpha\n0.5,x,2\n",
    ],
)
def test_units_in_names_get_one_warning(read, text):
    result = read(text)
    assert (result.numbers("r"), result.numbers("alpha")) == ([0.5], [2])
    assert result.err.count("\n") == 1 and "units are not converted" in result.err


def test_rows_above_a_repeated_header_are_not_lost_in_silence(rtp, folder):
    (folder / "p.csv").write_text("r,mu\n1/s,-\n1,2\n3,4\nr,mu\n2,3\n")
    assert "row 5: the rows above this repeat" in rtp("mfpt --points p.csv").err
    (folder / "p.csv").write_text("r,mu\n1/s,-\n1,2\n3,4\n2,3\n")
    assert rtp("mfpt --points p.csv").numbers("r") == [1, 3, 2]
