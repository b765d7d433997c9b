"""flam3's own pictures."""

import os
import shutil
import subprocess

import numpy as np
from helpers import unavailable
from imageio.v3 import imread

import gpufractal as g


def flam3(program, **settings):
    if not shutil.which(f"flam3-{program}"):
        unavailable("flam3 is not installed")
    env = (
        os.environ
        | {"verbose": "0", "nthreads": "1", "bits": "64"}
        | {key: str(value) for key, value in settings.items()}
    )
    return subprocess.run(f"flam3-{program}", env=env, check=True, capture_output=True, text=True).stdout


def blocks_apart(first, second):
    apart = first.astype(float) - second
    return abs(apart.reshape(len(apart) // 4, 4, -1, 4, apart.shape[2]).mean((1, 3))).mean()


def assert_as_flam3(path, ours, program="render", **settings):
    """As near to it as two of its own seeds are, and a little."""
    theirs = []
    for seed in (1, 2):
        flam3(program, **{"in": path}, out="flam3.png", seed=seed, isaac_seed=f"s{seed}", **settings)
        theirs.append(imread("flam3.png")[..., : ours.shape[2]])
    assert theirs[0][..., :3].std() > 10
    assert blocks_apart(ours, theirs[0]) < 1.5 * blocks_apart(*theirs) + 0.3


def assert_drawn_as_flam3(scene, backend="cpu"):
    assert_as_flam3(g.save(scene, "a.flame"), np.asarray(g.draw(scene, backend=backend)))
