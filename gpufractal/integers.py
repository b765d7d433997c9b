"""Division that rounds up."""

from typing import Any


def ceil_div(dividend: Any, divisor: Any) -> Any:
    """Of whole numbers, or arrays of them."""
    return -(-dividend // divisor)
