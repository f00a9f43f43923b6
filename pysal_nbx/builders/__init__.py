"""Builders of neighbours from polygons, points, grids and groups."""
