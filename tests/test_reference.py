"""The API reference that pdoc builds from the docstrings."""

import subprocess
import sys
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

import copulalib as cl

pytest.importorskip("pdoc")


def test_the_reference_shows_every_public_name_plainly(tmp_path):
    script = Path(__file__).parents[1] / "scripts" / "build_reference.py"
    subprocess.run([sys.executable, script, tmp_path], check=True)
    page = BeautifulSoup((tmp_path / "copulalib.html").read_text("utf-8"), "html.parser")
    assert {each["id"] for each in page.select("main > section[id]")} == {*cl.__all__} - {
        "datasets"
    }
    assert "log_returns" in (tmp_path / "copulalib" / "datasets.html").read_text("utf-8")
    for inherited in ("Fit.stderr", "VineFit.conf_int", "Gumbel.from_tau", "Copula.sample"):
        assert page.find(id=inherited).select_one(".docstring"), inherited
    constructor = page.find(id="BB1.__init__").select_one(".attr").get_text(strip=True)
    assert constructor == "BB1(theta,delta,rotation=0,*,labels=None)"
    assert "numpy._typing" not in page.get_text()
