"""Random volumes, written by each format's own library, come back with their geometry."""

import json

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from scipy.spatial.transform import Rotation

from sfflow import vision

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"]
METRES = {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3}
NAMES = {"nm": "nanometer", "µm": "micrometer", "mm": "millimeter"}
ENDINGS = [".tif", ".ome.tif", ".nii", ".nii.gz", ".nrrd", ".zarr", ".ome.zarr", ".npy"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw(rng, types=TYPES):
    shape = (pick(rng, 1, 2, 3, 4, 7), *rng.integers(5, 40, 2))
    data = rng.integers(0, 120, shape).astype(pick(rng, *types))
    return data, tuple((10 ** rng.uniform(-2, 2, 3)).tolist())


def placed(rng, spacing):
    affine = np.eye(4)
    affine[:3, :3] = Rotation.random(random_state=rng).as_matrix() * spacing
    affine[:3, 3] = rng.normal(0, 50, 3)
    return affine


def check(path, data, spacing, rng):
    volume = vision.load_volume(path)
    assert volume.data.shape == data.shape
    assert np.array_equal(np.asarray(volume.data), data)
    part = tuple(slice(*sorted(rng.integers(length + 1, size=2))) for length in data.shape)
    assert np.array_equal(np.asarray(volume.data[part]), data[part])
    assert np.array_equal(np.asarray(volume.data[-1, ..., 1::2]), data[-1, ..., 1::2])
    assert volume.spacing == pytest.approx(spacing, rel=1e-5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(120))
def test_tiff(seed):
    rng, kind = np.random.default_rng(seed), ["plain", "batches", "imagej", "ome"][seed % 4]
    types = {"imagej": ["u1", "u2", "i2", "f4"], "ome": TYPES}.get(kind, [*TYPES, "f2", "i8", "?"])
    data, spacing = draw(rng, types)
    file = {"byteorder": pick(rng, "<", ">"), "bigtiff": kind != "imagej" and seed % 5 == 0}
    options = {"compression": pick(rng, None, None, "zlib", "lzw", "zstd", "packbits")}
    options |= pick(rng, {}, {"rowsperstrip": 3}, {"tile": (16, 16)})
    units = [pick(rng, *METRES) for _ in range(3)]
    stated = [s * METRES[units[2]] / METRES[unit] for s, unit in zip(spacing, units, strict=True)]
    if data.dtype == bool:
        options = {"photometric": "minisblack"}
    if kind == "plain":
        tifffile.imwrite("a.tif", data, **file, **options)
        spacing = (1, 1, 1)
    elif kind == "batches":
        with tifffile.TiffWriter("a.tif", **file) as writer:
            for batch in np.array_split(data, min(len(data), pick(rng, 2, 7))):
                writer.write(batch[0] if len(batch) == 1 else batch, **options)
        spacing = (1, 1, 1)
    elif kind == "imagej":
        plain = [unit.replace("µ", pick(rng, "u", "\\u00B5")) for unit in units]
        notes = {"spacing": stated[0], "zunit": plain[0], "unit": plain[2]}
        notes |= pick(rng, {}, {"axes": "ZYX"}, {"axes": "TYX"})
        across = (1 / spacing[2], 1 / spacing[1])
        tifffile.imwrite(
            "a.tif", data, imagej=True, resolution=across, metadata=notes, **file, **options
        )
    else:
        notes = {f"PhysicalSize{axis}": size for axis, size in zip("ZYX", stated, strict=True)}
        notes |= {f"PhysicalSize{axis}Unit": unit for axis, unit in zip("ZYX", units, strict=True)}
        options |= {"metadata": notes | {"axes": "ZYX"}, "photometric": "minisblack"}
        tifffile.imwrite("a.tif", data, ome=True, **file, **options)
    check("a.tif", data, spacing, rng)


@pytest.mark.parametrize("seed", range(30))
def test_nifti(seed):
    rng = np.random.default_rng(seed)
    data, spacing = draw(rng)
    affine, name = placed(rng, spacing), pick(rng, "a.nii", "a.nii.gz")
    kind = pick(rng, nibabel.Nifti1Image, nibabel.Nifti2Image)
    header = kind.header_class(endianness=pick(rng, "<", ">"))
    image = kind(data[..., None] if seed % 3 else data, affine, header, dtype=data.dtype)
    image.header.set_xyzt_units("micron", "sec")
    if seed % 2:
        image.header.set_slope_inter(0.5, -3)
    nibabel.save(image, name)
    check(name, data * 0.5 - 3 if seed % 2 else data, spacing, rng)
    vision.save_volume(data > 50, "mask" + name[1:], like=name)
    mask = nibabel.load("mask" + name[1:])
    assert np.array_equal(mask.get_fdata(), data > 50)
    assert np.allclose(mask.affine, affine, atol=1e-4)
    assert mask.header.get_xyzt_units()[0] == "micron"


@pytest.mark.parametrize("seed", range(30))
def test_nrrd(seed):
    rng = np.random.default_rng(seed)
    data, spacing = draw(rng, [*TYPES, ">u2", ">f4", "i8"])
    affine, name = placed(rng, spacing), pick(rng, "a.nrrd", "a.nhdr")
    space, signs = pick(rng, ("left-posterior-superior", [-1, -1, 1]), ("RAS", [1, 1, 1]))
    columns = affine[:3].T * signs
    header = {"space": space, "space directions": columns[:3], "space origin": columns[3]}
    nrrd.write(name, data, header | {"encoding": pick(rng, "raw", "gzip", "bzip2", "ascii")})
    check(name, data, spacing, rng)
    vision.save_volume(data > 50, "mask.nrrd", like=name)
    mask, written = nrrd.read("mask.nrrd")
    assert np.array_equal(mask, data > 50)
    assert all(np.allclose(written[key], header[key]) for key in header if key != "space")
    vision.save_volume(data > 50, "mask.nii", like=name)
    assert np.allclose(nibabel.load("mask.nii").affine, affine, atol=1e-4)


def ome_image(rng, name, data, spacing, version):
    letters = pick(rng, "zyx", "czyx", "tczyx") if len(data) > 1 else "yx"
    unit, shared = pick(rng, *METRES), pick(rng, 1, 4)
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    axes = [{"name": k, **kinds.get(k, {"type": "space", "unit": NAMES[unit]})} for k in letters]
    scale = [1, 1, *(length / shared for length in spacing)][-len(letters) :]
    steps = [{"type": "scale", "scale": scale}]
    steps += [{"type": "translation", "translation": [3.0] * len(letters)}] * pick(rng, 0, 1)
    pyramid = {"axes": axes, "datasets": [{"path": "s0", "coordinateTransformations": steps}]}
    pyramid["coordinateTransformations"] = [{"type": "scale", "scale": [shared] * len(letters)}]
    group = zarr.open_group(name, mode="w", zarr_format=version)
    group.attrs.update(
        {"multiscales": [pyramid | {"version": "0.4"}]}
        if version == 2
        else {"ome": {"version": "0.5", "multiscales": [pyramid]}}
    )
    stored = data.reshape((1, 1, *data.shape)[-len(letters) :])
    names = {"dimension_names": list(letters)} if version == 3 else {}
    group.create_array("s0", shape=stored.shape, dtype=stored.dtype, **names)[:] = stored
    return spacing if len(data) > 1 else (1, *spacing[1:])


@pytest.mark.parametrize("seed", range(16))
def test_ome_zarr(seed):
    models = pytest.importorskip(f"ome_zarr_models.v0{4 + seed % 2}")
    rng = np.random.default_rng(seed)
    data, spacing = draw(rng)
    spacing = ome_image(rng, "a.zarr", data, spacing, 2 + seed % 2)
    for name in ("a.zarr", "a.zarr/s0"):
        check(name, data, spacing, rng)
    for name in ("mask.zarr", "a.zarr/labels/cells", "mask.zarr"):
        vision.save_volume(data > 50, name, like="a.zarr")
        check(name, data > 50, spacing, rng)
    models.Image.from_zarr(zarr.open_group("mask.zarr", mode="r"))
    models.ImageLabel.from_zarr(zarr.open_group("a.zarr/labels/cells", mode="r"))
    image = models.Image.from_zarr(zarr.open_group("a.zarr", mode="r"))
    assert "cells" in json.dumps(image.labels.attributes.model_dump())
    check("a.zarr", data, spacing, rng)


@pytest.mark.parametrize("seed", range(12))
def test_zarr_and_npy(seed):
    rng = np.random.default_rng(seed)
    data, spacing = draw(rng, [*TYPES, "f2", "?", "u8"])
    group = zarr.open_group("store", mode="w", zarr_format=2 + seed % 2)
    array = group.create_array("scans/raw", shape=data.shape, dtype=data.dtype, chunks=(2, 9, 7))
    array[:], array.attrs["spacing"] = data, spacing
    check("store/scans/raw", data, spacing, rng)
    np.save("a.npy", np.asarray(data, data.dtype.newbyteorder(), order=pick(rng, "C", "F")))
    check("a.npy", data, (1, 1, 1), rng)


@pytest.mark.parametrize("ending", [".png", ".tif"])
def test_a_folder_of_slices(tmp_path, ending):
    rng = np.random.default_rng(0)
    data = rng.integers(0, 60_000, (12, 9, 8)).astype(np.uint16)
    (tmp_path / "scan").mkdir()
    for name in ("notes.txt", "._z1" + ending):
        (tmp_path / "scan" / name).write_text("no slice")
    for number, pixels in enumerate(data):
        Image.fromarray(pixels).save(f"scan/z{number + 1}{ending}")
    check("scan", data, (1, 1, 1), rng)
    (tmp_path / "scan" / f"z5{ending}").unlink()
    Image.fromarray(data[0, 1:]).save(f"scan/z9{ending}")
    with pytest.warns(UserWarning, match="z4.*z6"), pytest.raises(ValueError, match=r"z9.*shape"):
        np.asarray(vision.load_volume("scan").data)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    "values", [(0, 255), (0, 256), (-1, 3), (0, 70_000), (-5, 70_000), (0, 2**40), (0.0, 0.5)]
)
@pytest.mark.parametrize("shape", [(3, 5, 4), (1, 6, 1)])
def test_labels_are_kept_exactly(ending, values, shape):
    labels = np.resize(values, shape)
    if values[1] == 2**40 and "tif" in ending:
        with pytest.raises(ValueError, match="cannot hold"):
            vision.save_volume(labels, "labels" + ending)
    else:
        vision.save_volume(labels, "labels" + ending)
        assert np.array_equal(np.asarray(vision.load_volume("labels" + ending).data), labels)


@pytest.mark.parametrize("ending", ENDINGS[:-1])
def test_a_mask_keeps_its_unit_through_any_format(ending):
    data = np.ones((5, 6, 7), np.uint8)
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 0.5}
    tifffile.imwrite("scan.ome.tif", data, metadata={"axes": "ZYX", **sizes})
    for spacing in (None, (3, 2, 1)):
        vision.save_volume(data, "mask" + ending, vision.load_volume("scan.ome.tif", spacing))
        vision.save_volume("mask" + ending, "back.nii")
        header = nibabel.load("back.nii").header
        assert header.get_xyzt_units()[0] == "micron"
        assert header.get_zooms() == (spacing or (0.5, 0.25, 0.25))


def test_channels_come_last_and_time_points_are_refused():
    data = np.random.default_rng(0).integers(0, 99, (5, 2, 6, 7), np.uint8)
    tifffile.imwrite("a.tif", data, imagej=True, metadata={"axes": "ZCYX"})
    assert np.array_equal(vision.load_volume("a.tif").data, np.moveaxis(data, 1, 3))
    tifffile.imwrite("a.tif", data, imagej=True, metadata={"axes": "TZYX"})
    with pytest.raises(ValueError, match=r"a\.tif.*time points"):
        vision.load_volume("a.tif")
