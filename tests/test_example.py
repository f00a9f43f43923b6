import runpy
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "examples" / "fit_map.py"


@pytest.mark.parametrize(("model", "tables"), [("lag", 1), ("error", 0)])
def test_the_example_names_its_inputs_and_shows_impacts_once(
    monkeypatch, capsys, registered, model, tables
):
    monkeypatch.setattr(sys, "argv", ["fit_map.py", "--model", model, "--style", "S"])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    printed = capsys.readouterr().out
    assert "columbus.shp" in printed and "queen, style S" in printed and "unknown" not in printed
    assert printed.lower().count("impacts") == tables
