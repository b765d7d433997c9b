"""The groups of settings, and the cases of having no effect, that several sections share."""

from gpufractal.scene.settings import Group, Invalidates, Unless

KFR = ".kfr"
FRAKTALER = ".f3.toml"
LOCATIONS = KFR, FRAKTALER
FLAMES = ".flame", ".flam3"

IN_NUMBERS = Unless(lambda use: use.suffix == ".npy", ".npy holds numbers, and not a picture")
IN_HIT_COUNTS = Unless(lambda use: use.suffix == ".npy", ".npy holds each pixel's count of hits")
IN_SHEET = Unless(
    lambda use: use.job == "sheet", "a contact sheet is one still picture, drawn here in 8 bits"
)
IN_LIGHT = Unless(lambda use: use.suffix == ".exr", ".exr holds linear light, in floats")
IN_VECTORS = Unless(
    lambda use: use.suffix in (".pdf", ".svg") and use.scene.canvas.axes,
    "a figure in this format is not a print",
)
NOT_STILL = Unless(lambda use: use.job != "still", "it is for a still picture")

VIEW = Group("View")
IMAGE = Group("Image", "export", Invalidates.COLOUR)
FIGURE = Group("Figure", "export", Invalidates.COLOUR, [IN_NUMBERS], LOCATIONS)
PARAMETERS = Group("Parameters", invalidates=Invalidates.ITERATION | Invalidates.FIT)
POINTS = Group("Point clouds")
