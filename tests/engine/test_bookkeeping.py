"""Blocks, tables, change lists and the calendar, against plain Python."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivnet.engine import vectors
from hivnet.engine.blocks import Block, Counter, Floats
from hivnet.engine.calendar import Calendar, book, concern, take_due
from hivnet.engine.changes import ChangeList, take_changed
from hivnet.engine.choices import Choices, choose, share_out
from hivnet.engine.compiling import kernel
from hivnet.engine.tables import Column, Table, erase
from hivnet.engine.visits import action, attributes_read, revised, rounded_up, rule

COLUMNS = {
    "present": Column(bool),
    "height": Column(np.float32, 1.5),
    "visits": Column(np.int32, -1, scanned=True),
    "quiet": Column(np.uint8, announced=False),
    "spilt": Column(np.int64),
}


class Things(Table, columns=COLUMNS, width=16):
    pass


class Sums(Block):
    values: Floats
    scale: float
    calls: Counter


@kernel
def add_up(sums):
    sums.calls += 1
    return sums.scale * (sums.values[0] + sums.values[len(sums.values) - 1])


def test_a_kernel_sees_what_python_last_put_in_a_block():
    sums = Sums(values=[1, 2], scale=2)
    assert add_up(sums) == 6
    sums.values, sums.scale = np.arange(9)[::4], 0.5
    assert (add_up(sums), sums.calls) == (4, 2)
    with pytest.raises(TypeError, match="dimensions"):
        sums.values = np.zeros((2, 2))
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(sums)


@kernel
def write(things, slot, column, value):
    thing = things[slot]
    if column == 0:
        thing.height = value
    elif column == 1:
        thing.visits = value
    elif column == 2:
        thing.quiet = value
    elif column == 3:
        thing.spilt = value
    else:
        erase(thing)


@kernel
def count_changed(changes):
    return len(take_changed(changes))


WRITES = st.tuples(st.sampled_from([0, 1, 63, 64, 4095, 4096, 4999]), st.integers(0, 4), st.integers(0, 2))


@given(st.lists(st.lists(WRITES, max_size=12), max_size=4))
def test_a_list_gets_the_rows_that_changed_in_its_columns_and_no_others(rounds):
    things, names = Things(), ["height", "visits", "quiet", "spilt", "present"]
    things.resize(7)
    lists = {name: ChangeList.blank() for name in names}
    for name, changes in lists.items():
        things.changes.watch([name], changes)
    things.resize(5000)
    assert [count_changed(changes) for changes in lists.values()] == [5000] * 5
    expected = {name: np.full(5000, column.blank, column.stored) for name, column in COLUMNS.items()}
    for writes in rounds:
        changed = {name: set() for name in names}
        for slot, column, value in writes:
            write(things, slot, column, value)
            if (name := names[column]) == "present":
                changed[name].add(slot)
                for other, values in expected.items():
                    values[slot] = COLUMNS[other].blank
            elif expected[name][slot] != value:
                expected[name][slot] = value
                changed[name] |= {slot} if name != "quiet" else set()
        for name, changes in lists.items():
            assert changes.rows[: count_changed(changes)].tolist() == sorted(changed[name])
            assert np.array_equal(getattr(things, name), expected[name])


@kernel
def keep_appointments(calendar, gaps, first, last, visited):
    """Each row asks for its next visit after its own gap."""
    for step in range(first, last):
        for row in take_due(calendar, step):
            visited[step - first, row] = True
            book(calendar, row, step + gaps[row])


@given(
    st.lists(st.sampled_from([1, 2, 15, 16, 17, 100, 2**40]), min_size=1, max_size=150),
    st.sampled_from([0, 5, 65_500]),
)
def test_a_row_is_due_on_its_date_and_at_no_other_time(gaps, first):
    things, calendar = Things(), Calendar.blank()
    things.resize(len(gaps))
    things.changes.watch([], calendar)
    keep_appointments(
        calendar, np.array(gaps), first, first + 230, visited := np.zeros((230, len(gaps)), bool)
    )
    assert np.array_equal(visited, np.arange(230)[:, None] % np.array(gaps) == 0)


@kernel
def count_due(calendar, step, concerned):
    due = take_due(calendar, step)
    for row in due:
        book(calendar, row, step + 1000)
        concern(calendar, row, concerned[row])
    return len(due)


def test_a_narrowed_list_brings_a_visit_only_to_the_rows_that_it_concerns():
    things, calendar = Things(), Calendar.blank()
    things.changes.watch(["height"], calendar)
    things.changes.watch(["visits"], calendar.narrow())
    things.resize(200)
    concerned = np.arange(200) % 2 == 0
    assert count_due(calendar, 1, concerned) == 200
    for step, (column, due) in enumerate([(1, [70]), (0, [70, 71]), (3, [])], 2):
        for slot in (70, 71):
            write(things, slot, column, step)
        assert calendar.rows[: count_due(calendar, step, concerned)].tolist() == due


@rule
def _is_tall(thing):
    return thing.height > 2


@action
def _visit(thing):
    thing.visits += 1


def _visit_the_tall(thing):
    if thing.present and _is_tall(thing):
        thing.quiet = 0
        _visit(thing)


def test_a_rule_watches_what_it_and_its_parts_read_but_not_what_its_actions_do():
    assert attributes_read(_visit_the_tall) == {"present", "height"}


@kernel
def count_where(flags, rows):
    return len(vectors.rows_where(flags, 1, rows))


@given(st.lists(st.sampled_from([0, 0, 1, 129]), max_size=200))
def test_rows_where(flags):
    count = count_where(np.array(flags, np.uint8), rows := vectors.room_for_rows(len(flags)))
    assert rows[:count].tolist() == [k for k, flag in enumerate(flags) if flag == 1]


def test_exp_in_single_precision():
    exp, powers = kernel(vectors.exp), np.linspace(-86, 86, 20_001, dtype=np.float32)
    assert [exp(x) for x in powers] == pytest.approx(np.exp(powers.astype(float)), rel=4e-7, abs=0)
    assert (exp(np.float32(-np.inf)), exp(np.float32(0))) == (0, 1)


def test_log_in_single_precision():
    log, numbers = kernel(vectors.log), np.geomspace(1e-8, 10, 20_001, dtype=np.float32)
    assert [log(x) for x in numbers] == pytest.approx(np.log(numbers.astype(float)), rel=4e-7, abs=0)


@kernel
def draw_choices(choices, weights, factors, draws, rows, chosen):
    total = 0.0
    for weight in weights:
        total += weight
    share_out(choices, 1, weights, factors, total)
    choose(choices, rows, draws, chosen, len(draws))


@given(st.lists(st.sampled_from([0.0, 0.0, 1.0, 2.0, 5.0]), min_size=1, max_size=150).filter(any))
def test_choices_invert_the_running_shares(weights):
    weights, draws = np.array(weights), np.append(np.arange(0, 1, 2**-9), 1 - 2**-24).astype(np.float32)
    rows, chosen = np.ones((2, len(draws)), np.uint32)
    draw_choices(Choices(2, len(weights)), weights, np.ones(len(weights)), draws, rows, chosen)
    shares = (weights.cumsum() / weights.sum()).astype(np.float32)
    assert chosen.tolist() == np.searchsorted(shares, draws, side="right").tolist()


ROUNDED_UP = kernel(rounded_up)


@given(st.floats(1e-20, 1e20) | st.just(0.0))
def test_a_bound_is_rounded_up_by_half_at_most(bound):
    assert np.float32(bound) <= ROUNDED_UP(bound) <= 1.5 * bound


REVISED = kernel(revised)


@given(st.floats(1e-20, 1e20) | st.just(0.0), st.floats(0, 5))
def test_a_revised_bound_is_high_enough_and_then_stays(needed, ratio):
    bound = REVISED(float(ROUNDED_UP(needed * ratio)), needed)
    assert np.float32(needed) <= bound <= 3 * needed
    assert REVISED(bound, needed) == bound
