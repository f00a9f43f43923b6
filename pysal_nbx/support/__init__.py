"""Helpers that every layer uses: arrays, messages, memory, threads and progress."""
