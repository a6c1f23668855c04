import threading
import weakref

import numpy as np
import pytest
import scs  # noqa: F401 (Its BLAS has no threads, and must not set the number.)
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from solver.machine.pool import Task, here
from solver.machine.threads import (
    as_they_come,
    blas_threads,
    in_parallel,
    once,
    thread_budget,
)
from tests.helpers import examples

NESTED = st.recursive(st.integers(0, 5), lambda inner: st.lists(inner, max_size=4), max_leaves=30)


@pytest.fixture(autouse=True)
def two_threads():
    before = threading.active_count()
    with threadpool_limits(2), thread_budget(1000, 1000):
        yield
    assert threading.active_count() <= before


def blas():
    return {x["num_threads"] for x in threadpool_info() if x.get("threading_layer") == "pthreads"}


@examples(100)
@given(NESTED)
def test_pieces_nest_and_share_what_is_found_once(dendrogram):
    store, found = {}, []

    def leaf(number):
        def find():
            found.append(number)
            return sum(in_parallel(leaf, range(number))) + 1

        return once(store, number, find)

    def walk(part, each):
        return each(lambda x: walk(x, each), part) if isinstance(part, list) else leaf(part)

    def plain(part):
        return [*map(plain, part)] if isinstance(part, list) else 2**part

    assert walk(dendrogram, in_parallel) == plain(dendrogram)
    assert sorted(found) == sorted(store)


def test_the_pieces_of_a_piece_are_shared_too():
    together = threading.Barrier(2, timeout=30)
    found = in_parallel(lambda n: sorted(in_parallel(lambda _: together.wait(), range(n))), [2, 0])
    assert found == [[0, 1], []]


def test_an_error_reaches_the_caller_and_is_not_remembered():
    store = {}
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda _: once(store, "key", lambda: 1 / 0), range(8))
    with blas_threads():
        assert once(store, "key", lambda: 3) == 3


def test_blas_gets_the_threads_only_when_nothing_else_runs():
    def in_a_piece(_):
        with blas_threads():
            return blas()

    with blas_threads():
        assert blas() == {2}
    assert in_parallel(in_a_piece, range(4)) == [{1}] * 4


def test_a_result_that_was_taken_is_let_go_while_the_others_are_busy():
    released = threading.Event()
    here.pool.offer([Task(released.wait)])
    try:
        results = as_they_come(np.zeros, [3] * 4)
        first = weakref.ref(next(results))
        next(results)
        assert first() is None
    finally:
        released.set()
