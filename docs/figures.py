"""Draws the manual's pictures into docs/images: python -m docs.figures."""

from pathlib import Path

import numpy as np
import skimage.data
from matplotlib import colormaps
from PIL import Image, ImageDraw

import sfflow
from examples import demo
from sfflow import vision

FOLDER = Path(__file__).parent / "images"
Strokes = list[tuple[int, int, int, int]]


def draw_g_prime() -> None:
    """The example of reduction.md."""
    f = sfflow.SubmodularFunction(3)
    f.add_unary(f.nodes, [-4, -4, 3])
    f.add_cardinality([[0, 1, 2]], [0, 2, 3, 0])
    reduction = sfflow.reductions.to_submodular_flow(f)
    reduction.draw(sfflow.solve(reduction.problem)).savefig(FOLDER / "g-prime.png", dpi=90)


def coloured(labels: np.ndarray) -> np.ndarray:
    return colormaps["viridis"](labels / labels.max(), bytes=True)[..., :3]


def draw_labels() -> None:
    """The examples of labels.md, the first at twice its size."""
    left, right = (view[::2, ::2].astype(int) for view in skimage.data.stereo_motorcycle()[:2])
    costs = np.dstack([abs(left - np.roll(right, d, axis=1)).sum(axis=2) for d in range(32)])
    e = sfflow.LabelEnergy(left.shape[:2], 32)
    e.add_unary(np.minimum(costs, 60))
    e.add_grid(12, distance="linear", truncation=3)
    found = costs.argmin(axis=2), sfflow.minimize_labels(e).labels
    save_row("stereo.jpg", [left.astype(np.uint8), *map(coloured, found)], 200)

    photo = skimage.data.coffee()[::2, ::2]
    guess = np.digitize(photo[..., 1], [50, 170])
    scores = np.exp(np.eye(3)[guess] + np.random.default_rng(0).normal(size=(*guess.shape, 3)))
    cleaned = vision.refine(photo, scores / scores.sum(axis=2, keepdims=True), smoothness=2).labels
    save_row("refine.jpg", [photo, *map(coloured, (scores.argmax(axis=2), cleaned))], 200)


def draw_deblurring() -> None:
    """Runs the example of any-model.md."""
    names: dict[str, np.ndarray] = {}
    exec((FOLDER.parent / "any-model.md").read_text().split("```")[1].removeprefix("python"), names)
    shape = names["truth"].shape
    panels = [names["truth"], names["seen"].reshape(shape), names["best"].labels]
    row = np.hstack([np.pad(panel.clip(0, 1), ((0, 0), (0, 3))) for panel in panels])
    Image.fromarray(np.uint8(255 - 255 * row).repeat(2, 0).repeat(2, 1)).save(
        FOLDER / "deblurring.png"
    )


def hinted(
    photo: np.ndarray, box: tuple[int, ...] | None, red: Strokes, blue: Strokes
) -> tuple[Image.Image, Image.Image]:
    """The scribbles to pass, and the same with the box drawn in."""
    scribbles = Image.fromarray(photo).convert("RGB")
    for colour, strokes in (("red", red), ("blue", blue)):
        for stroke in strokes:
            ImageDraw.Draw(scribbles).line(stroke, colour, 7)
    shown = scribbles.copy()
    if box:
        ImageDraw.Draw(shown).rectangle(box, outline="lime", width=4)
    return scribbles, shown


def save_row(name: str, pictures: list[Image.Image | np.ndarray], height: int = 260) -> None:
    images = [Image.fromarray(np.asarray(picture)) for picture in pictures]
    scaled = [image.resize((image.width * height // image.height, height)) for image in images]
    padded = [np.pad(image, ((0, 0), (0, 6), (0, 0)), constant_values=255) for image in scaled]
    Image.fromarray(np.hstack(padded)).save(FOLDER / name, quality=85)


def draw_segmentations() -> None:
    row = []
    for photo, box in [
        (skimage.data.coffee(), (70, 12, 485, 395)),
        (skimage.data.astronaut(), (15, 10, 370, 512)),
    ]:
        mask = vision.segment(photo, box=box).mask
        row += [hinted(photo, box, [], [])[1], vision.overlay(photo, mask)]
    save_row("box.jpg", row)

    photo = skimage.data.camera()
    scribbles, shown = hinted(
        photo,
        None,
        [(200, 90, 80, 480), (200, 150, 300, 160)],
        [(10, 20, 500, 20), (450, 50, 450, 490), (200, 420, 230, 500)],
    )
    save_row("scribbles.jpg", [shown, vision.overlay(photo, vision.segment(photo, scribbles).mask)])

    views, box = skimage.data.stereo_motorcycle()[:2], (100, 70, 700, 460)
    red = [(130, 195, 400, 200), (400, 200, 500, 230), (200, 330, 420, 330), (520, 190, 600, 400)]
    blue = [(560, 120, 690, 120), (580, 200, 700, 260), (210, 140, 340, 140), (280, 415, 500, 425)]
    scribbles, shown = hinted(views[0], box, red, blue)
    masks = vision.cosegment(*views, scribbles, box).masks
    save_row("cosegment.jpg", [shown, *map(vision.overlay, views, masks)])


if __name__ == "__main__":
    draw_g_prime()
    draw_labels()
    draw_deblurring()
    draw_segmentations()
    demo.main(str(FOLDER / "demo.jpg"))
