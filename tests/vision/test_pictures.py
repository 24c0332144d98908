"""Pictures and strokes as people save them."""

import struct
import zlib

import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import Image, ImageDraw
from scipy import ndimage

from sfflow import vision
from sfflow.vision._hints import read_scribbles
from sfflow.vision._pictures import save_picture

RGB = skimage.data.coffee()[::4, ::4]
DEEP = RGB.astype(np.uint16) * 16


def deep_png(path, pixels):
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels)
    header = b"IHDR" + struct.pack(">IIBBBBB", pixels.shape[1], len(pixels), 16, 2, 0, 0, 0)
    chunks = [header, b"IDAT" + zlib.compress(rows), b"IEND"]
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))


@pytest.mark.parametrize(
    "save",
    [
        deep_png,
        tifffile.imwrite,
        lambda path, pixels: tifffile.imwrite(path, pixels, compression="zlib", byteorder=">"),
        lambda path, pixels: tifffile.imwrite(
            path, pixels.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"
        ),
    ],
)
def test_12_bits_in_a_16_bit_file(tmp_path, save):
    save(tmp_path / "deep", DEEP)
    assert vision.load_image(tmp_path / "deep") == pytest.approx(DEEP / 4095)


def test_alpha_has_its_own_scale(tmp_path):
    for colours, opaque in ((DEEP, 65535), (RGB, 1.0), (RGB / 255, 255)):
        pixels = np.dstack([colours, np.full(RGB.shape[:2], opaque)])
        assert vision.load_image(pixels) == pytest.approx(RGB / 255, abs=0.005)
    for dtype in (np.uint8, np.uint16):
        Image.fromarray(np.array([[0, 51]], dtype)).save(tmp_path / "grey.png", transparency=0)
        assert vision.load_image(tmp_path / "grey.png")[0, :, 0] == pytest.approx([1, 0.2])


def test_a_stack_is_not_silently_its_first_page(tmp_path):
    tifffile.imwrite(tmp_path / "stack.tif", np.zeros((5, 8, 8), np.uint8))
    with pytest.warns(UserWarning, match="5 pages"):
        vision.load_image(tmp_path / "stack.tif")


@pytest.mark.parametrize("photo", [skimage.data.coffee(), skimage.data.astronaut()])
@pytest.mark.parametrize(("name", "quality"), [("s.jpg", 40), ("s.jpg", 90), ("s.gif", 0)])
def test_strokes_on_a_lossy_copy(tmp_path, photo, name, quality):
    copy, truth = Image.fromarray(photo), Image.new("L", photo.shape[1::-1])
    for line, colour, label in (((250, 160, 330, 160), "red", 1), ((20, 20, 20, 380), "blue", 2)):
        ImageDraw.Draw(copy).line(line, fill=colour, width=7)
        ImageDraw.Draw(truth).line(line, fill=label, width=9)
    copy.save(tmp_path / name, quality=quality)
    found = read_scribbles(tmp_path / name, photo / 255)
    assert (found == ndimage.maximum_filter(truth, 5))[found > 0].all()
    assert (
        min((found == label).sum() / (np.asarray(truth) == label).sum() for label in (1, 2)) > 0.5
    )


@pytest.mark.parametrize(
    ("palette", "truth"),
    [
        ([0, 0, 0, 128, 0, 0, 0, 128, 0], [0, 1, 2]),
        ([255, 255, 255, 0, 0, 255, 255, 0, 0], [0, 2, 1]),
    ],
)
def test_a_palette_holds_labels_or_colours(tmp_path, palette, truth):
    picture = Image.fromarray(np.array([[0, 1, 2]], np.uint8))
    picture.putpalette(palette)
    picture.save(tmp_path / "labels.png")
    assert read_scribbles(tmp_path / "labels.png", np.full((1, 3, 3), 0.5)).tolist() == [truth]


SQUARE = np.pad(np.ones((20, 20)), 15)


@pytest.mark.parametrize(
    "box", [(12.0, 12.0, 38.0, 38.0), np.float32([12.3, 11.9, 37.6, 38.2]), (-2, 12, 38, 52.5)]
)
def test_a_detector_s_box(box):
    assert np.array_equal(vision.segment(SQUARE, box=box).mask, SQUARE > 0)


@pytest.mark.parametrize("box", [(0.2, 0.2, 0.8, 0.8), (10, 10, 90, 40), (9, 9, np.nan, 40)])
def test_a_box_for_another_picture_is_refused(box):
    with pytest.raises(ValueError, match="box: "):
        vision.segment(SQUARE, box=box)


@pytest.mark.parametrize("seed", range(30))
def test_palette_indices_count_whatever_their_colours(tmp_path, seed):
    marks = np.zeros((50, 50), np.uint8)
    marks[25, 20:30], marks[10, 10:40] = 1, 2
    colours = [(0, 0, 0), (255, 255, 255), (250, 250, 200), (220, 0, 0), (0, 128, 0), (255, 0, 0)]
    picture = Image.fromarray(marks)
    picture.putpalette(np.random.default_rng(seed).permutation(colours).ravel().tolist())
    picture.save(tmp_path / "marks.png")
    assert np.array_equal(vision.segment(SQUARE, tmp_path / "marks.png").mask, SQUARE > 0)


def test_probabilities_with_one_channel():
    assert np.array_equal(vision.refine(SQUARE, 0.1 + 0.8 * SQUARE[..., None]).labels, SQUARE)


def test_labels_are_not_saved_with_loss(tmp_path):
    labels = np.random.default_rng(0).integers(1, 5, (20, 20), np.uint8)
    save_picture(labels, tmp_path / "a.webp", exact=True)
    assert np.array_equal(Image.open(tmp_path / "a.webp").convert("L"), labels)
    with pytest.raises(ValueError, match="JPEG does not keep"):
        save_picture(labels, tmp_path / "a.jpg", exact=True)
    assert not (tmp_path / "a.jpg").exists()


def test_a_picture_over_the_limit_is_refused_at_once(tmp_path):
    (tmp_path / "huge.pgm").write_bytes(b"P5 20000 20000 255 ")
    with pytest.raises(ValueError, match=r"huge\.pgm: 20000 x 20000 is over the limit"):
        vision.load_image(tmp_path / "huge.pgm")
