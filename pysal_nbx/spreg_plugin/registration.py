"""Join spreg and esda, and leave them again."""

import threading
from importlib import import_module

from ..esda_plugin import local_statistics
from ..jacobian.registry import SPREG_METHODS, resolve_method
from ..linalg.engines import has_cholmod
from ..support.aliases import Method
from ..support.patches import Patches, Wrappers
from . import cross_section, diagnostics, inverses, panels, report, sur
from .calls import settings

_patches, _lock = Patches(), threading.Lock()


def ensure_patched() -> None:
    with _lock:
        if not _patches:
            import_module("spreg")
            # Everything is checked before anything is changed.
            wrappers: Wrappers = {}
            for adapter in (
                cross_section,
                panels,
                sur,
                diagnostics,
                inverses,
                report,
                local_statistics,
            ):
                wrappers |= adapter.wrappers()
            _patches.apply(wrappers)
            has_cholmod()


def register(default: Method | None = None, *, progress: bool | None = None) -> None:
    """Let spreg's ML models take the back ends of ``logdet`` as ``method=``. In R: ``lagsarlm``.

    It also corrects esda's local Geary and join counts for ids that are not sorted. A second call
    only replaces the two settings. It holds for one process: give each worker
    ``initializer=nbx.register``.
    """
    if default is not None:
        default = resolve_method(default, SPREG_METHODS)
    ensure_patched()
    settings.default, settings.progress = default, progress


def unregister() -> None:
    """Restore spreg and esda exactly as they were before ``register``. R has no counterpart."""
    with _lock:
        _patches.restore()
        settings.default = settings.progress = None
