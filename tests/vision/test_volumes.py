"""From a volume on disk to a mask on disk."""

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage

from sfflow import vision
from sfflow._cli import main

SPACING = (2.5, 0.5, 0.25)
Z, Y, X = np.indices((14, 30, 34))
BALL = ((Z - 7) / 5) ** 2 + ((Y - 15) / 11) ** 2 + ((X - 17) / 12) ** 2 < 1
VOXELS = (900 + 300 * BALL + np.random.default_rng(0).normal(0, 90, BALL.shape)).astype(np.uint16)
SEEDS = np.zeros(BALL.shape, np.uint8)
SEEDS[7, 12:19, 12:22], SEEDS[1] = 1, 2
AFFINE = np.array([[0, -0.5, 0, 9], [2.5, 0, 0, -4], [0, 0, 0.25, 1], [0, 0, 0, 1]])
SCALE = [{"type": "scale", "scale": [1, 1, *SPACING]}]


def write(name, data):
    if name.endswith(".nii.gz"):
        nibabel.save(nibabel.Nifti1Image(data, AFFINE), name)
    elif name.endswith(".ome.zarr"):
        pyramid = {"datasets": [{"path": "fine", "coordinateTransformations": SCALE}]}
        zarr.open_group(name, mode="w", zarr_format=2).attrs["multiscales"] = [pyramid]
        zarr.save_array(f"{name}/fine", data[None, None], zarr_format=2)
    elif name.endswith(".zarr"):
        zarr.save_array(name, data)
        zarr.open(name).attrs["spacing"] = SPACING
    else:
        options = {"resolution": (4, 2), "metadata": {"spacing": 2.5, "axes": "ZYX"}}
        tifffile.imwrite(
            name, data, imagej=True, compression="zlib" if "packed" in name else None, **options
        )


@pytest.mark.parametrize("ending", [".tif", ".packed.tif", ".nii.gz", ".zarr", ".ome.zarr"])
def test_a_mask_keeps_its_volume_s_geometry(tmp_path, monkeypatch, ending):
    monkeypatch.chdir(tmp_path)
    write("in" + ending, VOXELS)
    write("seeds" + ending, SEEDS)
    whole = vision.segment(VOXELS, SEEDS, spacing=SPACING)
    whole.result.verify()
    assert (whole.mask == BALL).mean() > 0.98
    for more in ([], ["--max-voxels", "2000"]):
        line = f"segment in{ending} --scribbles seeds{ending} -o mask{ending}"
        assert main([*line.split(), *more]) == 0
        mask = vision.load_volume("mask" + ending)
        assert mask.spacing == pytest.approx(SPACING)
        assert np.array_equal(np.asarray(mask.data), whole.mask)
    if ending == ".nii.gz":
        assert np.array_equal(nibabel.load("mask.nii.gz").affine, AFFINE)


def test_the_command_takes_a_box_in_a_volume(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", VOXELS)
    box = ndimage.find_objects(BALL.astype(int))[0]
    assert main(["segment", "in.npy", "--voxels", *(f"{b.start}:{b.stop}" for b in box)]) == 0
    assert np.array_equal(np.load("in-mask.npy"), vision.segment(VOXELS, box=box).mask)
    assert main(["segment", "in.npy", "--box", "1", "1", "9", "9"]) == 1
    assert "--voxels" in capsys.readouterr().err


def test_bad_volumes(tmp_path):
    (tmp_path / "text.nii").write_text("not a volume")
    for image, seeds, options, message in [
        (VOXELS, None, {}, "give a box"),
        (VOXELS, None, {"box": (1, 2, 8, 9)}, "a slice for each axis"),
        (VOXELS, None, {"box": np.s_[1:9, 5:5, :]}, "not empty"),
        (VOXELS, None, {"box": np.s_[1:9, 5:9]}, "for each axis"),
        (VOXELS, SEEDS + 3 * (X == 0) * (Z == 4), {"max_voxels": 999}, "several objects"),
        (VOXELS, SEEDS[1:], {}, "has shape"),
        (VOXELS, 3 * SEEDS, {}, "labels must be"),
        (VOXELS, SEEDS % 2, {}, "scribbles on both"),
        (VOXELS, SEEDS, {"spacing": (1, 0, 1)}, "spacing"),
        (np.where(X == 33, np.nan, VOXELS), SEEDS, {}, "NaN"),
        (tmp_path / "text.nii", SEEDS, {}, "cannot be read"),
    ]:
        with pytest.raises(ValueError, match=message):
            vision.segment(image, seeds, **options)


def test_a_box_or_probabilities_on_three_axes_tell_that_a_tiff_is_a_stack(tmp_path):
    write(path := str(tmp_path / "in.tif"), VOXELS)
    assert (vision.segment(path, box=np.s_[2:13, 3:28, 4:31]).mask == BALL).mean() > 0.97
    chances = np.where(np.stack([~BALL, BALL], axis=-1), 0.9, 0.1)
    assert (vision.refine(path, chances).labels == BALL).mean() > 0.97
