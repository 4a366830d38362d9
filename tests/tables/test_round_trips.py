"""Generated tables must read back with the same values, whichever way they are written."""

import csv
import io
import json
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

SEEDED = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
AWKWARD_TEXTS = [
    "NA",
    "nan",
    "#b",
    "# c",
    "% d",
    "well #3",
    "-ve",
    "'-x",
    "=1",
    "r",
    "1,5",
    'a"b',
    "a  b",
]
texts = st.one_of(
    st.sampled_from(AWKWARD_TEXTS),
    st.text("ab1 ,;\t\n\r\"'\\#%-=α", max_size=6),
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=4),
).map(str.strip)
rates = st.floats(1e-6, 50) | st.integers(1, 9)
walls = st.sampled_from(
    [
        {},
        {"kappa0": 3},
        {"threshold": "negbin", "shape": 2},
        {"threshold": "table", "pmf": [0.5, 0.5]},
    ]
)


@pytest.mark.slow
@SEEDED
@given(
    rows=st.lists(st.tuples(rates, walls, texts, texts), min_size=1, max_size=4),
    name=texts.map(lambda text: f"my {text} note"),
    kind=st.sampled_from(["csv", "tsv", "json", "table"]),
)
def test_any_table_that_rtp_wrote_reads_back(rtp, folder, rows, name, kind):
    records = [{"r": r, **wall, name: a, "b": b} for r, wall, a, b in rows]
    (folder / "first").write_text(json.dumps(records))
    first = rtp("mfpt --points first --format json").out
    assert [(row[name], row["b"]) for row in json.loads(first)] == [row[2:] for row in rows]
    (folder / "ours").write_bytes(rtp(f"mfpt --points first --format {kind}").out.encode())
    assert rtp("mfpt --points ours --format json").out == first


NOTATIONS = [
    repr,
    "{:.17e}".format,
    lambda value: f"{value:.17E}".replace("E", "D"),
    lambda value: f"{value:.17e}".replace("e", "*^"),
]
comments = st.sampled_from(
    ["", "", "# note", "% r, v and mu", "# fixed: v, x0", '# "', "#", "# r v"]
)


@st.composite
def dialects(draw, table):
    """The text of `table`, with a random delimiter, notation, quoting and comments."""
    delimiter = draw(st.sampled_from([",", ";", "\t", " ", "   ", "\t\t"]))
    notation = draw(st.sampled_from(NOTATIONS))
    allows_blank = delimiter in (",", ";", "\t")
    missing = draw(st.sampled_from(["NA", "NaN", ""] if allows_blank else ["NA", "NaN"]))
    row_names = draw(st.booleans())
    quote = row_names or draw(st.booleans())

    def cell(value):
        if isinstance(value, str):
            return f'"{value}"' if quote or " " in value or "," in value else value
        return missing if value is None else notation(value)

    lines = [
        draw(comments),
        draw(st.sampled_from(["", "# ", "%"])) + delimiter.join(map(cell, table[0])),
    ]
    for number, row in enumerate(table[1:], 1):
        cells = [cell(value) for value in row]
        if row_names:
            cells.insert(0, f'"{number}"')
        lines += [delimiter.join(cells), draw(comments)]
    return draw(st.sampled_from(["\n", "\r\n"])).join(lines)


@st.composite
def tables(draw):
    """A header and a few rows, as lists of values, with None for an empty cell."""
    labels = st.sampled_from(["a", "NA", "well #3", "x", "t", "b, c", "7"])
    columns = {"r": rates, "alpha": rates | st.none(), "mu": rates | st.none(), "name": labels}
    names = draw(st.permutations(["r", *draw(st.sets(st.sampled_from(["alpha", "mu", "name"])))]))
    row = st.tuples(*(columns[name] for name in names))
    return [names, *draw(st.lists(row, min_size=1, max_size=4))]


@pytest.mark.mostly_slow
@SEEDED
@given(st.data())
def test_any_dialect_gives_the_clean_result_or_a_warning(rtp, folder, data):
    def read(text):
        (folder / "p.txt").write_bytes(text.encode())
        result = rtp("mfpt --points p.txt")
        rows = [{n: cell for n, cell in row.items() if n != "column_1"} for row in result.rows]
        return rows, result.err

    table = data.draw(tables())
    clean = io.StringIO()
    csv.writer(clean).writerows(table)
    rows, warnings = read(data.draw(dialects(table)))
    assert rows == read(clean.getvalue())[0] or re.search("row names|as the header", warnings)
