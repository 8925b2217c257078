import numpy as np
import pytest
from scipy import stats

from queuewise.core.draws import _split_mix, exponentials, uniforms


def test_the_block_is_split_mix_64():
    def term(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return ((z ^ z >> 31) >> 12) / 2**52

    start, out = 2**64 - 5, np.empty(20)
    _split_mix(np.uint64(start), out)
    expected = [term((start + k * 0x9E3779B97F4A7C15) % 2**64) for k in range(20)]
    assert out == pytest.approx(expected, abs=1e-15)


def test_blocks_are_uniform_and_unrelated():
    rng = np.random.default_rng(0)
    first, second = uniforms(rng, 200_000), uniforms(rng, 200_000)
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.01
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.01


def test_a_stage_is_skipped_with_the_stated_chance():
    times = exponentials(np.random.default_rng(0), 200_000, mean=3, chance=0.2)
    assert np.mean(times > 0) == pytest.approx(0.2, abs=0.004)
    assert stats.kstest(times[times > 0] / 3, "expon").pvalue > 0.001
