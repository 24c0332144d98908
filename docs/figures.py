"""Draws the manual's pictures into docs/images: python -m docs.figures."""

from pathlib import Path

import numpy as np
import skimage.data
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from PIL import Image, ImageDraw

from examples import demo
from sfflow import vision

FOLDER = Path(__file__).parent / "images"
Strokes = list[tuple[int, int, int, int]]


def draw_g_prime() -> None:
    """The example of reduction.md."""
    figure = Figure((7.5, 4.6), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(-0.6, 8.6), ylim=(-2.9, 3), aspect="equal")
    axes.axis("off")
    places = {"s": (0, 1.7), "t": (8, 1.7), "0": (2, 0), "1": (4, 0), "2": (6, 0)}
    places |= {f"Q{node}": (2 + 2 * node, -1.8) for node in range(3)}
    axes.add_patch(FancyBboxPatch((1.5, -2.1), 5, 0.6, "round", fc="#dbeafe", ec="none"))
    axes.text(4, -2.75, "the inflows of the copies lie in B($f_Q$)", ha="center")
    for name, place in places.items():
        axes.scatter(*place, 800, "white", edgecolors="black", zorder=3)
        axes.text(*place, name, ha="center", va="center", zorder=4)
    arcs = [
        ("s", "0", "4", 0),
        ("s", "1", "4", 0),
        ("2", "t", "3", 0),
        ("t", "s", "∞, cost -1", 0.2),
    ]
    for node in "012":
        arcs += [(node, f"Q{node}", "∞", 0.25), (f"Q{node}", node, "∞", 0.25)]
    for tail, head, label, bend in arcs:
        start, end = np.array(places[tail], float), np.array(places[head], float)
        style = {"arrowstyle": "-|>", "mutation_scale": 16, "shrinkA": 15, "shrinkB": 15}
        axes.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={bend}", **style))
        middle = (start + end) / 2 + bend / 2 * (end - start)[::-1] * (1, -1)
        axes.text(
            *middle, label, ha="center", va="center", bbox={"fc": "white", "ec": "none", "pad": 1}
        )
    figure.savefig(FOLDER / "g-prime.png", dpi=90)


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
    draw_segmentations()
    demo.main(str(FOLDER / "demo.jpg"))
