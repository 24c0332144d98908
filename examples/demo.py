"""Split a stereo pair into near and far, with and without higher-order terms: demo.py [PICTURE].

The pair is Middlebury's Motorcycle (Scharstein and others, 2014), whose true depth was measured.
Each model is shown at the weights that suit it best, out of those tried here.
"""

import itertools
import sys
import time

import numpy as np
import skimage.data
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage.segmentation import slic

import sfflow

NEAR, MOST = 30, 64  # disparities, in pixels
SMOOTHNESS = [16, 32, 64, 128, 256]
GROUP_WEIGHTS = [1, 2, 4]
CROP = np.s_[166:176, 240:250]  # on the edge of the seat


def near_costs(left: NDArray, right: NDArray) -> NDArray:
    """By how much a pixel's best match is worse if it is near than if it is far."""
    misses = np.empty((MOST, *left.shape[:2]), np.float32)
    for shift in range(MOST):
        differences = abs(left - np.roll(right, shift, axis=1)).sum(axis=2)
        misses[shift] = ndimage.uniform_filter(np.minimum(differences, 60), 3)
    return misses[NEAR:].min(axis=0) - misses[:NEAR].min(axis=0)


def function(
    costs: NDArray, photo: NDArray, layers: list[NDArray], smoothness: float, weight: float
) -> sfflow.SubmodularFunction:
    f = sfflow.SubmodularFunction(costs.shape)
    f.add_unary(f.nodes, costs)
    f.add_grid([smoothness * each for each in sfflow.contrast_weights(photo, channel_axis=2)])
    for layer in layers if weight else []:
        f.add_cardinality(sfflow.groups_from_labels(layer), "robust-pn", weight)
    return f


def main(path: str = "demo.png") -> None:
    photo, right, disparity = skimage.data.stereo_motorcycle()
    known, truth = np.isfinite(disparity), disparity >= NEAR
    costs = near_costs(photo.astype(np.float32), right.astype(np.float32))
    layers = [slic(photo, count) for count in (200, 800, 3200)]
    panels = {"the left view": Image.fromarray(photo)}

    def errors(weights: tuple[float, float]) -> float:
        mask = sfflow.minimize(function(costs, photo, layers, *weights)).mask
        return float((mask != truth)[known].mean())

    plain = min(((smoothness, 0) for smoothness in SMOOTHNESS), key=errors)
    grouped = min(itertools.product([plain[0] / 2, plain[0]], GROUP_WEIGHTS), key=errors)
    for title, weights in (("pairwise terms", plain), ("with superpixel terms", grouped)):
        start = time.perf_counter()
        result = sfflow.minimize(function(costs, photo, layers, *weights))
        seconds = time.perf_counter() - start
        result.verify()
        wrong = (result.mask != truth) & known
        score = f"{title}: {wrong.sum() / known.sum():.2%} wrong"
        print(f"{score}, at the weights {weights}")
        print(f"  value {result.value:.3f}, bound {result.lower_bound:.3f}, time {seconds:.2f} s")
        shown = np.where(result.mask[..., None], photo, photo // 4)
        panels[score] = Image.fromarray(np.where(wrong[..., None], np.uint8([0, 200, 255]), shown))
    side_by_side(panels).save(path)

    print("The three algorithms and Cooper's LP, on a crop of 10 x 10 pixels:")
    f = function(costs[CROP], photo[CROP], [layer[CROP] for layer in layers], 2, grouped[1])
    for method in ("fujishige", "iwata", "fujishige-zhang", "LP"):
        start = time.perf_counter()
        value = sfflow.lp.lp_value(f) if method == "LP" else sfflow.minimize(f, method).value
        print(f"  {method:16}{value:14.6f}{time.perf_counter() - start:9.4f} s")
    print(f"wrote {path}; near parts are bright, and errors are blue")


def side_by_side(panels: dict[str, Image.Image], caption: int = 44) -> Image.Image:
    width, height = np.max([panel.size for panel in panels.values()], axis=0).tolist()
    sheet = Image.new("RGB", (len(panels) * (width + 8) - 8, height + caption), "white")
    for place, (title, panel) in enumerate(panels.items()):
        sheet.paste(panel, (place * (width + 8), caption))
        size = caption * 2 // 3
        ImageDraw.Draw(sheet).text((place * (width + 8) + 4, 4), title, "black", font_size=size)
    return sheet


if __name__ == "__main__":
    main(*sys.argv[1:2])
