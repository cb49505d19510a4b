"""Counting long work, and telling how much of it is left."""

from l0fusion.numerics.parallel import thread_map
from l0fusion.numerics.progress import counting


def test_an_inner_count_measures_one_step_of_the_outer_also_in_another_thread():
    def half_of_a_step(_):
        with counting(10) as inner:
            inner.advance(5)
            return outer.share

    with counting(4) as outer:
        outer.advance()
        assert thread_map(half_of_a_step, [0], threads=2) == [1.5 / 4]
        assert outer.share == 1 / 4
