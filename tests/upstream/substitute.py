"""A pytest plugin that keeps upstream tests offline and, on request, swaps in our W."""

import json
import os
import socket
import sys
from pathlib import Path

import pytest

OUTCOMES = {}


def _offline(*args, **kwargs):
    raise OSError("these tests run without a network")


def _substitute():
    import esda  # noqa: F401
    import libpysal
    import spreg  # noqa: F401

    import pysal_nbx as nbx
    from pysal_nbx.weights.contract import DropInW

    plain = libpysal.weights.W
    for builder in plain.__subclasses__():
        if builder is not DropInW:
            builder.__bases__ = (nbx.W,)
    for name, module in list(sys.modules.items()):
        if (
            name.partition(".")[0] in ("libpysal", "esda", "spreg")
            and vars(module).get("W") is plain
        ):
            module.W = nbx.W
    assert type(libpysal.weights.lat2W(2, 2)) is nbx.W
    assert issubclass(libpysal.weights.Queen, nbx.W)


def pytest_configure():
    socket.getaddrinfo = socket.create_connection = _offline
    from libpysal.examples.base import Example

    # A failed download would otherwise exit the whole run.
    Example.download = _offline
    if os.environ["NBX_SUBSTITUTE"] == "1":
        _substitute()


@pytest.fixture(autouse=True)
def same_random_numbers():
    import numpy

    numpy.random.seed(0)  # noqa: NPY002


def pytest_runtest_logreport(report):
    if report.when == "call" or not report.passed:
        OUTCOMES[report.nodeid] = [report.outcome, report.longreprtext[-600:]]


def pytest_sessionfinish():
    Path(os.environ["NBX_OUTCOMES"]).write_text(json.dumps(OUTCOMES))
