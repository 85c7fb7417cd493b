"""Counts up to a constant."""

from fastapt.model.counts import same_counts, slipped


def test_a_constant_in_each_block_is_no_difference():
    assert same_counts([1, 2, 3, 4], [11, 12, 5, 6], ["a", "a", "b", "b"])
    assert not same_counts([1, 2, 3, 4], [11, 12, 5, 6])


def test_the_minority_has_slipped_and_a_missing_count_has_not():
    assert slipped([0, 5, 6, None, 8], [4, 5, 6, 7, 8]).tolist() == [True, False, False, False, False]
