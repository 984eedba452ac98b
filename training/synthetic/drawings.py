"""Text, plots and flat shapes, in colour from 0 to 1."""

import string
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from framelets._arrays import Array
from training.randomness import Rng, log_uniform, pick
from training.synthetic.dead_leaves import dead_leaves


def drawing(rng: Rng, side: int) -> Array:
    """Draw a page (row, column, colour), with hard or anti-aliased edges."""
    zoom, is_plain = int(rng.choice([1, 1, 2])), rng.random() < 0.6
    dark, light = (0, 0, 0), (255, 255, 255)

    def ink(plain: Any) -> Any:
        return plain if is_plain else tuple(rng.integers(256, size=3).tolist())

    paper, pencil = (light, dark) if rng.random() < 0.8 else (dark, light)
    page = Image.new("RGB", (zoom * side, zoom * side), ink(paper))
    pen, kind = ImageDraw.Draw(page), rng.random()
    pen.fontmode = rng.choice(["1", "L", "L"])
    for _ in range(int(log_uniform(rng, 2, 80)) * (kind < 0.45)):
        box = np.sort(rng.uniform(0, zoom * side, (2, 2)), axis=0).ravel().tolist()
        if rng.random() < 0.6:
            pen.line(rng.uniform(0, zoom * side, 6).tolist(), ink(pencil), int(rng.integers(1, 4)))
        else:
            pick(rng, [pen.ellipse, pen.rectangle])(box, ink(None), ink(pencil))
    if kind > 0.25:
        size = int(zoom * log_uniform(rng, 7, 36))
        font, letters = ImageFont.load_default(size), list(string.printable[:80] + " " * 12)
        for top in range(0, zoom * side, int(size * log_uniform(rng, 0.95, 2))):
            line = "".join(rng.choice(letters, 2 * zoom * side // size + 2))
            pen.text((0, top), line, ink(pencil), font)
    values = np.asarray(page.reduce(zoom), np.float32) / 255
    if rng.random() < 0.06:  # A dithered print.
        grey = Image.fromarray(np.uint8(dead_leaves(rng, side).clip(0, 1) * 255)).convert("1")
        values = np.asarray(grey.convert("RGB"), np.float32) / 255
    return values
