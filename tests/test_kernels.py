"""What kernels are written with, against numpy."""

import copy
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivnet.kernels import single
from hivnet.kernels.packing import packed
from hivnet.kernels.scans import Scratch, empty_scratch, marked


@given(st.lists(st.sampled_from([0, 0, 0, 1, 128]), max_size=200))
def test_marked_lists_the_marks(marks):
    scratch = empty_scratch(256)
    scratch.marks[:] = 1  # what lies beyond them must not count
    scratch.marks[: len(marks)] = marks
    assert scratch.found[: marked(scratch, len(marks))].tolist() == np.flatnonzero(marks).tolist()


def test_a_packed_tuple_keeps_its_types_and_a_copy_has_its_own_arrays():
    @packed
    class Pair(NamedTuple):
        chance: float
        counts: np.ndarray

    counts = np.zeros(3)
    pair = Pair(1, counts=counts)
    assert pair.words == Pair(1.0, counts).words != copy.deepcopy(pair).words


def test_exp_in_single_precision():
    powers = np.linspace(-86, 86, 20_001, dtype=np.float32)
    assert [single.exp(x) for x in powers] == pytest.approx(np.exp(powers.astype(float)), rel=4e-7, abs=0)
    assert (single.exp(np.float32(-np.inf)), single.exp(np.float32(0))) == (0, 1)


def test_an_array_that_cannot_be_packed_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        assert Scratch(np.zeros(4)[::2], np.zeros(2)).words
