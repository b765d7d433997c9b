from gpufractal.scene.subjects.ifs import *  # noqa: F403
