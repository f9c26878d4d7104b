"""The colour and the marker of each run. The screen and the page share them, so this module needs no Qt."""

# The first six follow Okabe and Ito's palette for colour-blind eyes, darker on white and lighter on black. No
# twelve colours are all distinct to such eyes, so neighbours in hue also differ in their markers.
_ON_LIGHT = (
    *("#0072b2", "#d55e00", "#008a65", "#b8559b", "#a87400", "#3d9bd1"),
    *("#555555", "#4b2e9e", "#9c1c3c", "#7a8c00", "#00a5a5", "#e0707f"),
)
_ON_DARK = (
    *("#56b4e9", "#f08a3c", "#2fc79b", "#e08fc0", "#f0e442", "#8f9bff"),
    *("#cccccc", "#c58bff", "#ff6b7d", "#a9c94a", "#7fe9e9", "#ffc9a8"),
)
_SHAPES = ("circle", "square", "diamond", "triangle", "pentagon", "star", "spark")
"""Seven shapes and twelve colours give 84 runs a look of their own."""


def colour_of_run(index: int, *, on_dark: bool = False) -> str:
    colours = _ON_DARK if on_dark else _ON_LIGHT
    return colours[index % len(colours)]


def shape_of_run(index: int) -> str:
    return _SHAPES[index % len(_SHAPES)]
