"""The colours of the runs. The screen and the printed page share them, so this module needs no Qt."""

# After Okabe and Ito's palette for colour-blind eyes: darker on white, lighter on black.
_ON_LIGHT = ("#0072b2", "#d55e00", "#008a65", "#b8559b", "#a87400", "#3d9bd1", "#555555")
_ON_DARK = ("#56b4e9", "#f08a3c", "#2fc79b", "#e08fc0", "#f0e442", "#8f9bff", "#cccccc")


def colour_of_run(index: int, *, on_dark: bool = False) -> str:
    colours = _ON_DARK if on_dark else _ON_LIGHT
    return colours[index % len(colours)]
