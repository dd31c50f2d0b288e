import numpy as np
import pytest
from scipy import special, stats

from simulate.normals import LANES, STREAMS, fill_words, seed_streams, words_to_normals


def draw(state, rows):
    words = np.empty((rows, STREAMS), np.uint64)
    fill_words(state, words)
    return words


def transform(words):
    normals = np.empty((words.size * 2 // LANES, LANES), np.float32)
    words_to_normals(words, normals)
    return normals


def test_generator_gives_the_known_answers_in_each_stream_alone():
    known = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    known += [9973669472204895162, 14011001112246962877, 12406186145184390807]
    for stream in range(STREAMS):
        state = seed_streams(np.random.default_rng(0))
        state[:, stream] = [1, 2, 3, 4]
        assert np.vstack([draw(state, 3), draw(state, 5)])[:, stream].tolist() == known


def test_transform_is_box_muller_out_to_the_extreme_words():
    words = draw(seed_streams(np.random.default_rng(1)), 2000)
    halves = words.view(np.uint32).reshape(-1, 2, LANES // 2)
    halves[0, 0, :8] = [0, 1, 2, 100, 2**16, 2**31, 2**32 - 2, 2**32 - 1]
    radial, angle = halves[:, 0], np.pi * halves[:, 1].view(np.int32) / 2**32
    radius = np.sqrt(-2 * np.log(((radial >> 1) + 0.5) / 2**31)) * (1 - 2.0 * (radial & 1))
    expected = np.hstack([radius * np.cos(angle), radius * np.sin(angle)])
    # Single precision resolves the uniform number to 6e-8, and the radius to that over itself.
    allowed = 3e-6 + 1e-7 / np.abs(np.hstack([radius, radius]))
    assert (np.abs(transform(words) - expected) < allowed).all()
    assert np.hypot(*transform(words)[0, [0, LANES // 2]]) == pytest.approx(6.66, abs=0.01)


def test_normals_have_the_right_body_and_tails():
    state, edges = seed_streams(np.random.default_rng(2)), np.array([3, 3.5, 4, 4.5, 5, np.inf])
    edges, counts, total = np.r_[-edges[::-1], edges], 0, 0
    for _ in range(400):
        z = transform(draw(state, 16_384)).ravel()
        counts, total = counts + np.histogram(z[np.abs(z) >= 3], edges)[0], total + z.size
    expected = total * np.diff(special.ndtr(edges))
    assert np.abs(np.delete((counts - expected) / np.sqrt(expected), 5)).max() < 4
    assert stats.kstest(z, "norm").pvalue > 1e-3


@pytest.mark.parametrize("power", [1, 2])
def test_lanes_and_successive_steps_are_uncorrelated(power):
    z = transform(draw(seed_streams(np.random.default_rng(3)), 100_000)) ** power
    correlation = np.corrcoef(np.hstack([z[1:], z[:-1]]).T) - np.eye(2 * LANES)
    assert np.abs(correlation).max() * np.sqrt(len(z)) < 5
