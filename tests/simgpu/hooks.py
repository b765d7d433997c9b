"""Replace functions of a Cython module, in this process, with Python functions.

Cython modules call each other through C pointers that they fetch on import from the capsules in
``__pyx_capi__``. A capsule's name is the C signature, which is enough to write a trampoline.
"""

import ctypes
import re
from collections.abc import Callable
from types import ModuleType
from typing import Any

from .build import build

# Part of Python's stable ABI, so no development headers are needed.
PRELUDE = """#include <cstddef>
#include <cstdint>
extern "C" {
void* PyObject_CallFunction(void*, const char*, ...);
long long PyLong_AsLongLong(void*);
double PyFloat_AsDouble(void*);
void Py_DecRef(void*);
"""

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_set_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)(
    ("PyCapsule_SetPointer", ctypes.pythonapi)
)


def _trampoline(name: str, signature: str) -> str:
    result, _, parameters = signature.rstrip(")").partition("(")
    visible = [p for p in parameters.split(", ") if not re.search("^void$|__pyx_(skip|opt)", p)]
    types = ["void*" if "*" in parameter else parameter for parameter in visible]
    declared = ", ".join(f"{type_} a{i}" for i, type_ in enumerate(types))
    codes = "".join("O" if type_ == "void*" else "L" for type_ in types)
    values = "".join(f", a{i}" if c == "O" else f", (long long)a{i}" for i, c in enumerate(codes))
    call = f'PyObject_CallFunction(python_{name}, "({codes})"{values})'
    if "*" in result:
        return f"void* python_{name}; void* c_{name}({declared}) {{ return {call}; }}"
    convert = "PyFloat_AsDouble" if "float" in result else "PyLong_AsLongLong"
    error = -2 if name == "funcGetAttribute" else -1 if result == "int " else 0  # as CuPy declares
    return f"""void* python_{name}; {result} c_{name}({declared}) {{
        void* object = {call}; if (!object) return {error};
        {result} value = {convert}(object); Py_DecRef(object); return value; }}"""


def replace(module: ModuleType, functions: dict[str, Callable[..., Any]]) -> None:
    """Only modules imported afterwards see the replacements."""
    capsules = {name: module.__pyx_capi__[name] for name in functions}
    trampolines = [_trampoline(name, _capsule_name(c).decode()) for name, c in capsules.items()]
    library = ctypes.CDLL(str(build(PRELUDE + "\n".join(trampolines) + "\n}\n")))
    for name, function in functions.items():
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(function))  # called until the very end
        ctypes.c_void_p.in_dll(library, f"python_{name}").value = id(function)
        _set_capsule_pointer(capsules[name], library[f"c_{name}"])
        setattr(module, name, function)
