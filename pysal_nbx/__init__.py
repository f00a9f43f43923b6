"""spdep's neighbour semantics and fast exact spatial maximum likelihood, for PySAL."""

from .build.distances import (
    distance_band,
    distance_decay,
    knn,
    link_distances,
    link_nearest,
    min_distance_band,
)
from .build.polygons import contiguity, shared_boundary
from .build.proximity import delaunay, gabriel, relative_neighbors, sphere_of_influence
from .build.regular import blocks, grid
from .jacobian.base import LogDet
from .jacobian.registry import logdet, register_backend
from .models.fits import FitRecord
from .models.impacts import impacts
from .models.spreg_seam import register, unregister
from .weights.summary import Constants, Summary
from .weights.w import W, as_w
