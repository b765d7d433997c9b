"""What is refused, each set well above what real pictures and files need. See docs/formats.md."""

from decimal import Decimal

SIDE = 1_000_000
PIXELS = 10**11
SUPERSAMPLE = 16
ITERATIONS = 10**12
POWER = 64
LEAST_BAILOUT = 1.01  # the smooth count divides by its logarithm
BAILOUT = 1e18  # its square must fit a float
COORDINATE = 10**6
JULIA_CONSTANT = 1000
DIGITS = 50_000
LEAST_ZOOM = Decimal("1e-6")
ZOOM = Decimal("1e20000")
CLOUD_ZOOM = Decimal("1e12")  # maps and parameters are doubles
POINTS = 10**13
STEPS = 10**9
MAPS = 4096
LEVEL = 1000
PANELS = 16
VERTICES = 4096
PALETTE_COLORS = 4096
FRAMES = 10**7
KEYS = 2000  # of a film
SECONDS = 10**6
FILE_BYTES = 32 << 20  # scenes, locations, palettes and IFS collections
SCENE_BYTES = 4 << 20  # TOML, which is slow to parse
DATA_BYTES = 2 << 30  # CSV and GeoJSON
ENTRIES = 100_000
NESTING = 32
IMAGE_PIXELS = 2**30
TRANSFORMS = 255  # of a flame, with those of its symmetry
VARIATIONS = 128  # in one transform
ALL_VARIATIONS = 1024  # in one flame
FILTER = 16  # the width of a flame's, in pixels
ESTIMATOR_CELLS = 256  # its radius times the supersampling
XML_NESTING = 10_000  # a flame's ancestry is nested
