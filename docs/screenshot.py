"""Redraw the picture of the plug-in: xvfb-run .venv-napari/bin/python docs/screenshot.py"""

from pathlib import Path

import napari
import skimage.data
from PIL import Image
from qtpy.QtTest import QTest
from skimage.draw import line

viewer = napari.Viewer()
viewer.window.resize(1200, 680)
viewer.add_image(skimage.data.coins(), name="coins")
_, widget = viewer.window.add_plugin_dock_widget("sfflow", "Segment by strokes")
widget.add_strokes.native.click()
strokes = viewer.layers["strokes"]
strokes.brush_size = 6
for label, ends in [
    (1, (45, 325, 42, 345)),
    (1, (120, 35, 128, 55)),
    (1, (255, 165, 265, 180)),
    (2, (88, 10, 88, 370)),
    (2, (228, 10, 228, 370)),
    (2, (12, 10, 12, 200)),
]:
    for point in zip(*line(*ends), strict=True):
        strokes.paint(point, label)
while widget.is_busy:
    QTest.qWait(100)
viewer.reset_view()
QTest.qWait(500)
shot = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
shot.convert("RGB").save(Path(__file__).parent / "images" / "napari.jpg", quality=85)
viewer.close()
