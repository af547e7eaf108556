"""Finding NumPy's own compiled loop for a function such as tanh, so that native code can call it.

Those loops are vectorised, and they give the very digits that the same model gives on NumPy.
"""

import ctypes

import numpy as np

from refsdae.solving.native.tape import UnrecordableError


class _Ufunc(ctypes.Structure):
    """The start of ``PyUFuncObject``, as NumPy's C API documents it."""

    _fields_ = (
        ("head", ctypes.c_byte * object.__basicsize__),
        ("nin", ctypes.c_int),
        ("nout", ctypes.c_int),
        ("nargs", ctypes.c_int),
        ("identity", ctypes.c_int),
        ("functions", ctypes.POINTER(ctypes.c_size_t)),
        ("data", ctypes.POINTER(ctypes.c_size_t)),
        ("ntypes", ctypes.c_int),
    )


def float64_loop(function: np.ufunc) -> tuple[int, int]:
    """The addresses of the loop and of its data. No pointer is followed unless the fields around it are as expected."""
    ufunc, signature = _Ufunc.from_address(id(function)), "d" * function.nin + "->d"
    expected = function.nin, 1, function.nargs, function.ntypes
    if (ufunc.nin, ufunc.nout, ufunc.nargs, ufunc.ntypes) != expected or signature not in function.types:
        raise UnrecordableError
    k = function.types.index(signature)
    if function.nin > 2 or not (ufunc.functions and ufunc.functions[k]):
        raise UnrecordableError
    return ufunc.functions[k], ufunc.data[k] if ufunc.data else 0
