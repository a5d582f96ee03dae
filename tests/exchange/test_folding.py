from hypothesis import given
from hypothesis import strategies as st

from jqa_core.exchange.folding import Folder
from jqa_core.operations import Named, Repeat
from tests.exchange.played import played

A, B, C = map(Named, "abc")
runs = st.recursive(
    st.text("abc", max_size=4),
    lambda inner: st.lists(st.tuples(inner, st.integers(1, 5)), max_size=3).map(
        lambda parts: "".join(part * count for part, count in parts)
    ),
    max_leaves=6,
)


def fold(text, folder=None):
    folder = folder or Folder()
    gates = {letter: folder.shared(Named(letter)) for letter in set(text)}
    return folder.folded(map(gates.get, text))


@given(runs)
def test_folding_changes_nothing_that_is_played_and_is_done_once(text):
    folder = Folder()
    ops = fold(text, folder)
    assert played(ops) == list(map(Named, text))
    assert folder.folded(ops) == ops


@given(st.text("abc", max_size=4), st.text("abc", min_size=1, max_size=12), st.text("abc", max_size=4))
def test_a_germ_that_is_written_out_costs_little_more_than_one_copy(before, germ, after):
    assert len(fold(before + germ * 100 + after)) <= len(before) + 2 * len(germ) + len(after)


def test_runs_become_powers():
    assert fold("aaa") == (Repeat((A,), 3),)
    assert fold("c" + "aab" * 50) == (C, Repeat((Repeat((A,), 2), B), 50))
    assert fold(("a" * 100 + "b") * 7) == (Repeat((A,), 100), Repeat((B, Repeat((A,), 100)), 6), B)
    assert fold("ab" * 100_000) == (Repeat((A, B), 100_000),)


def test_equal_operations_are_one_object():
    folder = Folder()
    assert fold("ababc", folder)[0] is fold("cabab", folder)[1]
