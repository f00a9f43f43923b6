"""Corrects the local statistics of esda that mix up regions whose ids are not sorted."""
