import numpy as np

from gpufractal.backends.source import Module


def _covers(
    module: Module, outline: np.ndarray, count: int, width: int, u: np.ndarray, v: np.ndarray
) -> np.ndarray:
    if module["STENCIL"]:
        within = (u >= 0) & (u < width) & (v >= 0) & (v < count)
        return within & (outline[np.where(within, v.astype(int) * width + u.astype(int), 0)] > 0)
    corners = outline.reshape(-1, 2)
    winding = np.zeros(len(u), int)
    for (ax, ay), (bx, by) in zip(np.roll(corners, 1, 0), corners, strict=True):
        side = (v - ay) * (bx - ax) - (u - ax) * (by - ay)
        winding += (v >= ay) & (v < by) & (side > 0)
        winding -= (v < ay) & (v >= by) & (side < 0)
    return winding != 0


def stamp(
    module: Module,
    lanes: np.ndarray,
    places: np.ndarray,
    cells: np.ndarray,
    cell_stride: int,
    outline: np.ndarray,
    count: int,
    width: int,
    marks: np.ndarray,
    stride: int,
) -> None:
    first, columns, rows, mark = cells.reshape(4, cell_stride)[:, lanes]
    sizes = columns * rows
    cell = np.repeat(np.arange(len(lanes)), sizes)
    j, i = np.divmod(np.arange(len(cell)) - (np.cumsum(sizes) - sizes)[cell], columns[cell])
    u, v = (
        axis[0][cell] + i * axis[1][cell] + j * axis[2][cell]
        for axis in places.reshape(2, 3, cell_stride)[..., lanes]
    )
    inside = _covers(module, outline, count, width, u, v)
    np.maximum.at(marks, (first[cell] + j * stride + i)[inside], mark[cell][inside])
