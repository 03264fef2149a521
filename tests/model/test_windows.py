import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crmac.model.windows import Windows, worst_window
from tests.support import seeds


@given(seeds, st.integers(100, 400), st.integers(1, 700), st.booleans())
def test_the_worst_window_is_that_of_brute_force_however_the_run_is_cut(seed, length, cut, sized):
    random = np.random.default_rng(seed)
    alone, sizes = random.random(700) < random.random(), random.integers(1, 50 if sized else 2, 700)
    kept, windows = alone & (random.random(700) < 0.8), Windows(length)
    for part in (slice(cut), slice(cut, None)):
        windows.add(alone[part], kept[part], np.stack([sizes[part]] * 2) if sized else None)
    spans = [slice(start, start + length) for start in range(701 - length)]
    shares = [sizes[at] @ kept[at] / (sizes[at] @ alone[at]) for at in spans if alone[at].sum() >= 100]
    expected = pytest.approx(min(shares)) if shares else None
    assert windows.worst == expected and worst_window(alone * sizes, kept * sizes, length) == expected
