"""Segmentation, on drawings whose true object is known."""

import numpy as np
import pytest
import skimage.data
from models import drawing
from PIL import Image
from scipy import ndimage

from sfflow import vision

BOX = (15, 10, 75, 55)


def overlap(mask, truth):
    return (mask & truth).sum() / (mask | truth).sum()


def test_a_box():
    pixels, truth = drawing()
    found = vision.segment(pixels, box=BOX)
    found.result.verify()
    assert overlap(found.mask, truth) > 0.97
    assert found.function(found.mask) == found.result.value


def test_a_large_image_is_solved_reduced_and_outlined_in_full():
    pixels, truth = drawing()
    found = vision.segment(pixels, box=BOX, max_pixels=1500)
    assert found.function.nodes.shape == (32, 45)
    assert overlap(found.mask, truth) > 0.99


@pytest.mark.parametrize("form", ["labels", "on the photograph", "on a clear layer"])
def test_scribbles(form):
    pixels, truth = drawing()
    strokes, on_object, beside = {
        "labels": (np.zeros(truth.shape, int), 1, 2),
        "on the photograph": (pixels.copy(), (255, 0, 0), (0, 0, 255)),
        "on a clear layer": (
            np.zeros((*truth.shape, 4), np.uint8),
            (255, 0, 0, 255),
            (0, 0, 255, 255),
        ),
    }[form]
    strokes[32, 35:55], strokes[3, 5:85] = on_object, beside
    assert overlap(vision.segment(pixels, strokes).mask, truth) > 0.97


@pytest.mark.parametrize("kind", ["L", "LA", "RGBA", "P", "CMYK", "16-bit", "rotated"])
def test_kinds_of_image_file(tmp_path, kind):
    pixels, truth = drawing()
    image, path, exif = Image.fromarray(pixels), tmp_path / "image.png", Image.Exif()
    if kind == "16-bit":
        image = Image.fromarray(257 * np.asarray(image.convert("L"), np.uint16))
    elif kind == "rotated":
        image, exif[0x0112] = image.rotate(90, expand=True), 6
    else:
        image = image.convert(kind, dither=Image.Dither.NONE)
    image.save(path, "JPEG" if kind in ("CMYK", "rotated") else "PNG", exif=exif, quality=95)
    assert overlap(vision.segment(path, box=BOX).mask, truth) > 0.95


@pytest.mark.parametrize("max_pixels", [30_000, 2_000])
def test_cosegmentation_finds_the_object_without_hints_of_its_own(max_pixels):
    (first, one), (second, other) = drawing(), drawing((80, 100), centre=(45, 40), seed=1)
    found = vision.cosegment(first, second, box=BOX, max_pixels=max_pixels)
    found.result.verify()
    assert overlap(found.masks[0], one) > 0.95
    assert overlap(found.masks[1], other) > 0.95


def test_the_defaults_cut_a_round_coin_out_of_a_photograph():
    mask = vision.segment(skimage.data.coins(), box=(300, 10, 370, 80)).mask
    rows, columns = np.indices(mask.shape)
    assert overlap(mask, np.hypot(rows - 44, columns - 334.5) < 29) > 0.88


@pytest.mark.parametrize("seed", range(4))
def test_a_faint_object_in_a_box_does_not_vanish(seed):
    truth = drawing()[1]
    pixels = np.random.default_rng(seed).normal(0.45 + 0.15 * truth, 0.08).clip(0, 1)
    assert overlap(vision.segment(pixels, box=(19, 13, 71, 51)).mask, truth) > 0.9


@pytest.mark.parametrize("shape", ["rod", "ring"])
def test_a_thin_object_is_not_swollen_to_fill_its_box(shape):
    rows, columns = np.indices((140, 140)) - 70
    away = abs(rows - columns) / 1.4 if shape == "rod" else abs(np.hypot(rows, columns) - 56)
    truth = (away < 2) & (abs(rows) < 58) & (abs(columns) < 58)
    pixels = np.random.default_rng(0).normal(np.where(truth[..., None], (0.9, 0.3, 0.2), 0.4), 0.02)
    assert overlap(vision.segment(pixels, box=(10, 10, 131, 131)).mask, truth) > 0.9


@pytest.mark.parametrize("shirt", [(60, 70, 90), (150, 130, 120), (40, 120, 50)])
def test_a_portrait_keeps_the_shirt_that_the_frame_cuts_through(shirt):
    rows, columns = np.indices((200, 200))
    head = np.hypot(rows - 70, columns - 100) < 45
    truth = head | (np.hypot((rows - 200) / 90, (columns - 100) / 110) < 1)
    pixels = np.dstack([skimage.data.gravel()[:200, :200]] * 3)
    pixels[truth], pixels[head] = shirt, (190, 150, 90)
    assert overlap(vision.segment(pixels, box=(0, 20, 200, 200)).mask, truth) > 0.95


@pytest.mark.parametrize("seed", range(8))
def test_an_object_of_three_colours_keeps_them_all(seed):
    random, (rows, columns) = np.random.default_rng(seed), np.indices((120, 120))
    truth = np.hypot(rows - 60, columns - 60) < 45
    part = np.where(columns > 80, 2, rows < 42)
    pixels = np.dstack([skimage.data.brick()[:120, :120] / 255] * 3)
    pixels[truth] = random.normal(random.uniform(0.1, 0.9, (3, 3))[part[truth]], 0.01).clip(0, 1)
    assert overlap(vision.segment(pixels, box=(12, 12, 109, 109)).mask, truth) > 0.97


@pytest.mark.parametrize("seed", range(3))
def test_superpixels_outvote_specks_of_the_other_colour(seed):
    random, truth = np.random.default_rng(seed), drawing((90, 120), centre=(45, 60))[1]
    truth = ndimage.binary_dilation(truth, iterations=15)
    specks = random.random((30, 40)).repeat(3, 0).repeat(3, 1) < 0.15
    colours = np.where((truth != specks)[..., None], (0.8, 0.6, 0.3), (0.3, 0.4, 0.5))
    pixels = random.normal(colours, 0.03).clip(0, 1)
    plain, tied = (
        vision.segment(pixels, box=(18, 10, 102, 80), smoothness=1, superpixels=weight).mask
        for weight in (0, 3)
    )
    assert overlap(plain, truth) < 0.85 and overlap(tied, truth) > 0.9


def test_a_cat_keeps_the_stripes_on_its_forehead():
    """Unless superpixels act while the colours are learnt, a tenth of it is lost."""
    found = vision.segment(
        skimage.data.chelsea(), box=(10, 0, 400, 300), smoothness=1, superpixels=3
    )
    assert found.mask[5:60, 170:260].mean() > 0.98
    assert not found.mask[200:290, 370:400].any()


def test_a_flat_image_has_no_nan():
    assert vision.segment(np.zeros((8, 8)), box=(2, 2, 6, 6)).result.proven


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give a box"),
        ({"box": (0, 0, 90, 64)}, "leaves some background"),
        ({"box": (50, 10, 20, 30)}, "box: .*is empty"),
        ({"box": (1, 2, 3)}, "box: expected"),
        ({"scribbles": np.zeros((3, 3))}, "scribbles: has shape"),
        ({"scribbles": np.full((64, 90), 7)}, "labels must be"),
        ({"box": BOX, "superpixels": -1}, "superpixels"),
    ],
)
def test_bad_hints(options, message):
    with pytest.raises(ValueError, match=message):
        vision.segment(drawing()[0], **options)


@pytest.mark.parametrize("max_pixels", [500_000, 3000])
def test_a_stroke_corrects_its_whole_patch(max_pixels):
    pixels, truth = drawing()
    pixels[26:38, 36:54] = 40, 90, 110  # It has the colour of the ground.
    first = vision.segment(pixels, box=BOX, smoothness=3, max_pixels=max_pixels)
    stroke = np.zeros(truth.shape, int)
    stroke[32, 42:48] = 1
    for _ in range(2):  # The second time, the first result's flow has moved on.
        second = first.correct(stroke)
        second.result.verify()
        assert overlap(first.mask, truth) < 0.9 < 0.96 < overlap(second.mask, truth)
    first.result.verify()
    assert not second.correct(2 * stroke).mask[32, 44]


def three_regions():
    pixels, truth = drawing()
    labels = np.where(truth, 1, 2)
    labels[5:20, 4:18], pixels[5:20, 4:18] = 3, (200, 30, 30)
    return pixels, labels


def test_scribbles_on_several_objects():
    pixels, labels = three_regions()
    strokes = np.zeros_like(labels)
    strokes[32, 35:55], strokes[60, 5:85], strokes[10, 8:14] = 1, 2, 3
    found = vision.segment(pixels, strokes)
    found.result.verify()
    assert (found.labels == labels).mean() > 0.99
    assert np.array_equal(found.mask, found.labels != 2)


def test_refine_cleans_up_a_noisy_classifier():
    pixels, labels = three_regions()
    scores = np.exp(
        np.eye(3)[labels - 1] + np.random.default_rng(0).normal(0, 1, (*labels.shape, 3))
    )
    result = vision.refine(pixels, scores / scores.sum(axis=2, keepdims=True))
    result.verify()
    assert (
        (scores.argmax(2) == labels - 1).mean() < 0.7 < 0.99 < (result.labels == labels - 1).mean()
    )
    for bad, message in ((scores, "softmax"), (scores.T, "shape")):
        with pytest.raises(ValueError, match=message):
            vision.refine(pixels, bad)
