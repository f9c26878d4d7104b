from tauscope.core.progress import in_parts, part_of, ticker


def test_nested_parts_add_up_to_the_whole():
    seen = []
    for _, progress in in_parts(part_of(seen.append, 0.5, 1), "ab"):
        progress(0)
        progress(0.5)
        progress(7)
    assert seen == [0.5, 0.625, 0.75, 0.75, 0.875, 1]


def test_a_ticker_sums_the_work_and_stops_at_the_whole():
    seen = []
    tick = ticker(seen.append, 8)
    for amount in (2, 2, 100):
        tick(amount)
    assert seen == [0.25, 0.5, 1]
