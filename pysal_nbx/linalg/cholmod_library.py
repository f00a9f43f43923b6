"""The CHOLMOD in cvxopt's Linux wheels, and the layout of its C structures.

``library()`` accepts only a version and a BLAS that this layout was checked against.
"""

import ctypes
import sys
from functools import cache
from typing import Any

from ..support.arrays import Array
from ..support.memory import claim_buffer
from ..support.threads import cores

# That of the OpenBLAS in the wheel, with some room to spare.
_BUFFER_BYTES = 140e6
_SIZE = ctypes.c_size_t
_POINTER = ctypes.c_void_p
_INT = ctypes.c_int
_DOUBLE = ctypes.c_double


def _fields(kind: type, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Method(ctypes.Structure):
    _fields_ = (
        ("statistics_and_options", ctypes.c_char * 132),
        ("ordering", _INT),
        ("unused", _SIZE * 4),
    )


class Common(ctypes.Structure):
    _fields_ = (
        *_fields(_DOUBLE, "dbound grow0 grow1"),
        *_fields(_SIZE, "grow2 maxrank"),
        ("supernodal_switch", _DOUBLE),
        ("choices", _INT * 7),
        ("zrelax", _DOUBLE * 3),
        ("nrelax", _SIZE * 3),
        *_fields(_INT, "prefer_zomplex prefer_upper quick_return prefer_binary verbosity"),
        *_fields(_INT, "precise try_catch"),
        ("error_handler", _POINTER),
        *_fields(_INT, "nmethods current selected"),
        ("methods", _Method * 10),
        ("postorder", _INT),
        ("unread", ctypes.c_char * 16384),
    )


class SparseMatrix(ctypes.Structure):
    _fields_ = (
        *_fields(_SIZE, "nrow ncol nzmax"),
        *_fields(_POINTER, "p i nz x z"),
        *_fields(_INT, "stype itype xtype dtype sorted packed"),
    )


class DenseMatrix(ctypes.Structure):
    _fields_ = (
        *_fields(_SIZE, "nrow ncol nzmax d"),
        *_fields(_POINTER, "x z"),
        *_fields(_INT, "xtype dtype"),
    )


class StoredFactor(ctypes.Structure):
    _fields_ = (
        *_fields(_SIZE, "n minor"),
        *_fields(_POINTER, "perm colcount iperm"),
        ("nzmax", _SIZE),
        *_fields(_POINTER, "p i x z nz next prev"),
        *_fields(_SIZE, "nsuper ssize xsize maxcsize maxesize"),
        *_fields(_POINTER, "super pi px s"),
        *_fields(_INT, "ordering is_ll is_super is_monotonic itype xtype dtype"),
    )


def address_of(values: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(values.ctypes.data)


@cache
def library() -> Any:  # noqa: ANN401
    """The shared library, or None where it is missing or not the one we know."""
    if sys.platform != "linux":
        return None
    try:
        from cvxopt import cholmod

        lib = ctypes.CDLL(cholmod.__file__)
        version = (_INT * 3)()
        lib.cholmod_l_version(version)
        lib.openblas_get_config.restype = ctypes.c_char_p
    except (ImportError, OSError, AttributeError):
        return None
    # Serial OpenBLAS is thread-safe only if built with locks, as the one in these wheels is.
    if version[0] != 3 or b"OpenBLAS 0.3.15" not in lib.openblas_get_config():
        return None
    lib.cholmod_l_analyze.restype = lib.cholmod_l_copy_factor.restype = ctypes.POINTER(StoredFactor)
    lib.cholmod_l_solve.restype = ctypes.POINTER(DenseMatrix)
    return lib


def claim_buffers() -> None:
    """Map a buffer of the wheel's BLAS for each thread that may factor at once."""
    count = min(cores(), 2)

    def claim() -> None:
        library().blas_memory_alloc.restype = _POINTER
        for buffer in [library().blas_memory_alloc(0) for _ in range(count)]:
            library().blas_memory_free(_POINTER(buffer))

    claim_buffer(f"The BLAS of CHOLMOD on {count} threads", count * _BUFFER_BYTES, claim)
