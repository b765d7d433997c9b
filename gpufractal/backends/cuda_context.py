"""Every CUDA call is made on a chosen device, and its errors become ours."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from gpufractal.backends import nvidia, rocm
from gpufractal.errors import RunError


@contextmanager
def on_device(index: int) -> Iterator[None]:
    """A thread that has no context yet is left on this device: going back to device 0 would make one there."""
    from cupy.cuda import Device, driver, runtime

    errors = runtime.CUDARuntimeError, driver.CUDADriverError
    try:
        before = runtime.getDevice()
        goes_back = before != index and (runtime.is_hip or driver.ctxGetCurrent())  # HIP cannot be asked
        Device(index).use()
        try:
            yield
        finally:
            if goes_back:
                Device(before).use()
    except errors as error:
        _silence_destructors(errors)
        advice = rocm.ADVICE if runtime.is_hip else None
        raise RunError(nvidia.explained(error.status, str(error), advice)) from error


@cache
def _silence_destructors(errors: tuple[type[Exception], ...]) -> None:
    """Once a context is lost, each of CuPy's events and modules prints the same error as it is destroyed."""
    unraisable_hook = sys.unraisablehook
    except_hook = sys.excepthook

    def on_unraisable(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, errors):
            unraisable_hook(unraisable)

    def on_exception(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
        # Cython prints a destructor's error through this hook too. One that ends a program starts in a module.
        ends_program = traceback and traceback.tb_frame.f_code.co_name in ("<module>", "_run_module_as_main")
        if ends_program or not isinstance(error, errors):
            except_hook(kind, error, traceback)

    sys.unraisablehook = on_unraisable
    sys.excepthook = on_exception
