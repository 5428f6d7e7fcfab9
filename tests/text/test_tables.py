import csv
import io
import random

import pytest

from nucore.text.corpora.tables import read_table


def rows_of(text, field="text"):
    return list(read_table(enumerate(text.removesuffix("\n").split("\n"), 1), field, "table").rows)


@pytest.mark.parametrize("delimiter", "\t|,")
def test_quoted_cells_may_run_over_lines(delimiter):
    rng = random.Random(0)
    for _ in range(300):
        width = rng.randint(2, 4)
        cells = ["".join(rng.choices(["a", "b ", '"', "\n"], k=rng.randint(1, 6))) for _ in range(3 * width)]
        rows = [cells[start : start + width] for start in range(0, len(cells), width)]
        writer = csv.writer(table := io.StringIO(), delimiter=delimiter, lineterminator="\n")
        writer.writerows([["text", *"abc"[: width - 1]], *rows])
        assert rows_of(table.getvalue()) == rows


def test_a_quoted_cell_may_hold_a_tab():
    assert rows_of('id\ttext\n1\t"a\tb"\n') == [["1", "a\tb"]]


@pytest.mark.parametrize("last_column", ["\t0", ""])
def test_unescaped_quotes_join_no_rows(last_column):
    texts = ['"Hello there', "plain", 'he said"', '"a', 'b"', '"x" y', '"open']
    table = "id\ttext\tvotes\n" + "".join(f"{n}\t{text}{last_column}\n" for n, text in enumerate(texts))
    assert [row[1] for row in rows_of(table)] == texts


def test_the_header_of_a_second_table_is_no_row():
    assert rows_of("id,text\n1,a\nid,text\n2,b\n") == [["1", "a"], ["2", "b"]]
