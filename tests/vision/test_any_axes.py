"""Whatever a picture can do, a volume can: one set of tests for two axes and three."""

import pickle

import numpy as np
import pytest
from scipy import ndimage

from sfflow import vision


class Balls:
    """Two balls side by side, with a seed in the first, and seeds along one side of the image."""

    def __init__(self, shape):
        self.shape, self.rng = shape, np.random.default_rng(0)
        places, middle = np.moveaxis(np.indices(shape), 0, -1) / shape, [0.5] * (len(shape) - 1)
        far = [np.linalg.norm(places - [*middle, x], axis=-1) for x in (0.27, 0.73)]
        (self.left, self.right), self.cores = (d < 0.19 for d in far), [d < 0.06 for d in far]
        self.both = self.left | self.right
        self.seeds = np.where(self.cores[0], 1, 2 * (places[..., 0] < 0.1))

    def noisy(self, *channels):
        values = np.stack(channels, axis=-1) * 0.4 + 0.3
        return (values + self.rng.normal(0, 0.06, values.shape)).clip(0, 1).squeeze()


@pytest.fixture(params=[(80, 120), (30, 36, 56)], ids=["picture", "volume"])
def balls(request):
    return Balls(request.param)


def overlap(mask, truth):
    return (mask & truth).sum() / (mask | truth).sum()


def test_like_objects_are_told_apart_by_their_seeds(balls):
    found = vision.segment(balls.noisy(balls.both), np.where(balls.cores[1], 3, balls.seeds))
    found.result.verify()
    assert overlap(found.labels == 1, balls.left) > 0.95 < overlap(found.labels == 3, balls.right)
    assert np.array_equal(found.mask, found.labels != 2)


def test_each_channel_counts(balls):
    image = balls.noisy(balls.both, balls.both, balls.right)
    found = vision.segment(image, np.where(balls.cores[1], 2, balls.seeds))
    assert overlap(found.mask, balls.left) > 0.95


@pytest.mark.parametrize("weights", [{}, {"superpixels": 1, "histogram": 0.05}])
def test_a_box_of_slices(balls, weights):
    (box,) = ndimage.find_objects(ndimage.binary_dilation(balls.right, iterations=2).astype(int))
    found = vision.segment(balls.noisy(balls.both), box=box, **weights)
    found.result.verify()
    assert overlap(found.mask, balls.right) > 0.95


def test_corrections_remove_restore_and_add_objects(balls):
    found = vision.segment(balls.noisy(balls.both), balls.seeds)
    assert overlap(found.mask, balls.both) > 0.95
    one = pickle.loads(pickle.dumps(found)).correct(2 * balls.cores[1])
    one.result.verify()
    assert overlap(one.mask, balls.left) > 0.95
    assert np.array_equal(found.correct(2 * balls.cores[1]).mask, one.mask)
    assert overlap(one.correct(balls.cores[1]).mask, balls.both) > 0.9
    two = one.correct(3 * balls.cores[1])
    assert overlap(two.labels == 3, balls.right) > 0.95
    assert overlap(two.correct(3 * balls.cores[0]).labels == 3, balls.both) > 0.9
    with pytest.raises(ValueError, match="not 5"):
        two.correct(5 * balls.cores[0])


@pytest.mark.parametrize("most", [10**6, 3000], ids=["whole", "reduced"])
def test_several_objects_are_corrected_nearby(balls, most):
    seeds = np.where(balls.cores[1], 3, balls.seeds)
    seeds[-1] = -1
    found = vision.segment(balls.noisy(balls.both), seeds, max_pixels=most)
    assert np.array_equal(found.correct(seeds, nearby=True).labels, found.labels)
    swapped = found.correct(3 * balls.cores[0] + balls.cores[1], nearby=True)
    swapped.result.verify()
    assert overlap(swapped.labels == 3, balls.left) > 0.9
    assert overlap(swapped.labels == 1, balls.right) > 0.9
    assert np.array_equal(swapped.labels == -1, seeds == -1)
    assert overlap(swapped.correct(2 * balls.cores[0], nearby=True).mask, balls.right) > 0.9


@pytest.mark.parametrize("label", [1, 3])
def test_what_is_left_out_has_no_influence(balls, label):
    image, out = balls.noisy(balls.both), ndimage.binary_dilation(balls.right, iterations=2)
    seeds = np.where(out, -1, np.where(balls.cores[0], label, balls.seeds))
    found = vision.segment(image, seeds)
    assert overlap(found.mask, balls.left) > 0.95
    assert np.array_equal(found.labels == -1, out)
    other = vision.segment(np.where(out, np.nan if image.ndim == 3 else 0, image), seeds)
    assert other.result.value == found.result.value
    assert np.array_equal(other.labels, found.labels)


@pytest.mark.parametrize("count", [2, 3])
def test_refine_mends_a_coarse_and_noisy_classifier(balls, count):
    truth = balls.left + (count - 1) * balls.right
    scores = ndimage.gaussian_filter(np.eye(count)[truth], 2, axes=tuple(range(truth.ndim)))
    chances = np.exp(3 * scores + balls.rng.normal(0, 1, scores.shape))
    chances /= chances.sum(axis=-1, keepdims=True)
    result = vision.refine(balls.noisy(balls.both), chances)
    result.verify()
    assert (result.labels != truth).mean() < 0.05 * (chances.argmax(-1) != truth).mean()


def test_refine_keeps_a_thin_line(balls):
    line = np.zeros(balls.shape, bool)
    line[*[slice(10, 12)] * (line.ndim - 1), 5:50] = True
    truth = line | balls.right
    assert vision.refine(balls.noisy(truth), 0.1 + 0.8 * truth).labels[line].mean() > 0.9


def test_chunks_agree_with_the_whole_on_a_box_channels_and_what_is_left_out():
    balls = Balls((30, 36, 56))
    image, box = balls.noisy(balls.both, balls.left), np.s_[7:24, 9:28, 3:28]
    seeds = np.where(balls.cores[0], -1, 0)
    whole, parts = (vision.segment(image, seeds, box, max_voxels=most) for most in (None, 8000))
    assert overlap(whole.mask, balls.left & ~balls.cores[0]) > 0.95
    assert np.array_equal(np.asarray(parts.labels), whole.labels)


def test_a_corrected_large_picture_keeps_its_fine_outline():
    balls = Balls((300, 450))
    found = vision.segment(balls.noisy(balls.both), balls.seeds, max_pixels=10_000)
    assert overlap(found.correct(2 * balls.cores[1]).mask, balls.left) > 0.995
