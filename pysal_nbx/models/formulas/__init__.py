"""From a formula and a table to a design matrix.

formulaic splits a formula into terms, and supplies splines and contrasts. The Python inside a term
is evaluated here, on the user's labelled rows.
"""

from .design import restore_first_layout as _restore

# Pickles of version 0.1 call it by this name.
__all__ = ["_restore"]
