"""The workloads, by name. It imports nothing heavy, since `bench --help` lists them."""

from typing import NamedTuple

REFERENCE_SCORE = 100


class Workload(NamedTuple):
    about: str
    reference: float  # the rate that scores REFERENCE_SCORE. These define the score, so they never change


WORKLOADS = {
    "escape-fp32": Workload("a Julia set in which every orbit is long; kernels only, in floats", 3e10),
    "escape-fp64": Workload("the same, in doubles", 1.6e10),
    "deep-zoom": Workload("deep-medallion, at a zoom of 1e42, with its reference orbit", 8e6),
    "minibrot": Workload("deep-minibrot, with its inside", 5e6),
    "chaos-game": Workload("Barnsley's fern", 1.5e9),
    "attractor": Workload("Clifford's attractor", 7e8),
    "bifurcation": Workload("the logistic map from 3.9 to 4, where nearly every orbit is chaotic", 2.4e9),
    "flame": Workload("kingfisher, with its filters", 3.5e8),
    "poster": Workload("the whole set at 50 iterations, to PNG", 2e8),
    "poster-look": Workload("satin-sunflower, with its texture and light, to PNG", 6e6),
    "zoom-video": Workload("two octaves into seahorse-valley, to H.264", 3e7),
}
