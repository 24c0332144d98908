"""Segment a photograph with and without higher-order terms: demo.py [PICTURE.png]."""

import sys
import time

import numpy as np
import skimage.data
from PIL import Image, ImageDraw

import sfflow
from sfflow import vision

BOX = (10, 0, 400, 300)
SMOOTHNESS = 1  # Low enough to follow fur. Pairwise terms alone then leave holes and specks.


def main(path: str = "demo.png") -> None:
    photo = skimage.data.chelsea()
    models = {
        "pairwise terms only": {"superpixels": 0, "histogram": 0},
        "with superpixel and histogram terms": {"superpixels": 3},
    }
    panels = {"the photograph and the box": Image.fromarray(photo)}
    ImageDraw.Draw(*panels.values()).rectangle(BOX, outline=(0, 115, 255), width=3)
    for title, weights in models.items():
        found = vision.segment(photo, box=BOX, smoothness=SMOOTHNESS, **weights)
        # Solve the final energy again, to time it apart from learning the colours.
        start = time.perf_counter()
        result = sfflow.minimize(found.function)
        seconds = time.perf_counter() - start
        result.verify()
        print(title)
        print(f"  value {result.value:.6f}, bound {result.lower_bound:.6f}, time {seconds:.2f} s")
        panels[title] = Image.fromarray(vision.overlay(photo, result.mask))
    side_by_side(panels).save(path)
    print(f"wrote {path}")


def side_by_side(panels: dict[str, Image.Image], caption: int = 34) -> Image.Image:
    width, height = np.max([panel.size for panel in panels.values()], axis=0).tolist()
    sheet = Image.new("RGB", (len(panels) * (width + 8) - 8, height + caption), "white")
    for place, (title, panel) in enumerate(panels.items()):
        sheet.paste(panel, (place * (width + 8), caption))
        ImageDraw.Draw(sheet).text((place * (width + 8) + 4, 4), title, "black", font_size=22)
    return sheet


if __name__ == "__main__":
    main(*sys.argv[1:2])
