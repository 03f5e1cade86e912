from raf_spark.report.small_cells import SmallCells

CELLS = SmallCells()


def table(*sizes, cells=CELLS):
    return cells.masked({"members": size, "dollars": 100 * size} for size in sizes)


def closing(rows, cells=CELLS):
    return [(row["label"], row["members"], row["dollars"], row["hidden"]) for row in cells.totals(rows, "dollars")]


def test_a_small_count_cannot_be_had_by_subtraction():
    assert [CELLS.count(n) for n in (0, 10, 11)] == ["0", "<11", "11"]
    assert [row["hidden"] for row in table(500, 3, 40, 0)] == [False, True, True, False]
    assert [CELLS.share(part, 100) for part in (0, 10, 11, 90)] == [0, None, 0.11, None]


def test_hidden_rows_have_a_total_so_that_the_table_adds_up():
    assert closing(table(500, 3, 40)) == [("Hidden rows, together", 43, 4300, False), ("Total", 543, 54300, False)]
    assert closing(table(500, 40)) == [("Total", 540, 54000, False)]


def test_a_small_total_is_hidden_too():
    assert [hidden for *_, hidden in closing(table(3, 4, 0))] == [True, True]


def test_for_internal_use_nothing_is_hidden():
    cells = SmallCells(fewest=0)
    assert cells.count(3) == "3"
    assert closing(table(500, 3, cells=cells), cells) == [("Total", 503, 50300, False)]
