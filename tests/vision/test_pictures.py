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
