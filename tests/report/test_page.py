import os
import shutil
import subprocess

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from copulalib.report import literal
from copulalib.report.page import write_page

ODD = r"<b>x</b> $a_$ *y* [z](u) \(w\) `v` a|b"
TEXT = rf"""# Second
## The $\tau$ test
[figure](01_tiny.ipynb#mse), [claim](01_tiny.ipynb#claim-small), [top](01_tiny.ipynb),
[here](#Far-end), [lost](01_tiny.ipynb#nowhere), [not run](05_other.ipynb#x).

$$\begin{{aligned}} a &< {" + b" * 60} \\ c &= \boldsymbol\theta \end{{aligned}}$$

Inline, ${" + x" * 60}$.

{"| column " * 30}|
{"|--" * 30}|
{"| 1 " * 30}|

## Far end
{literal(ODD)}
"""


@pytest.fixture
def page(project):
    hidden = new_code_cell("plumbing = 1", metadata={"jupyter": {"source_hidden": True}})
    second = project / "notebooks/02_second.ipynb"
    nbformat.write(new_notebook(cells=[new_markdown_cell(TEXT), hidden]), second)
    path = project / "page.html"
    broken = write_page([project / "notebooks/01_tiny.ipynb", second], path, title="<b>T</b>")
    assert broken == ["02_second links to 01_tiny.ipynb#nowhere, which doesn't exist"]
    return path


def test_the_page_is_whole_linked_and_folded(page):
    soup = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")
    links = [link["href"] for link in soup.select("main a[href]")]
    assert links == [
        *["#01_tiny--mse", "#01_tiny--mse", "#01_tiny--claim-small", "#01_tiny"],
        "#02_second--Far-end",
    ]
    assert all(soup.find(id=link["href"][1:]) for link in soup.select("a[href]"))
    assert len(soup.select("nav a")) == 4
    figure = soup.find("figure", id="01_tiny--mse")
    assert (figure.figcaption.get_text(), figure.img["alt"]) == ("Figure 1.1. The MSE.", "The MSE.")
    assert all(tag["src"].startswith("data:") for tag in soup.select("[src]"))
    assert not soup.select("link, b")
    folds = soup.select("details.code")
    code = {
        state: "".join(f.get_text() for f in folds if f.has_attr("open") == state)
        for state in (True, False)
    }
    assert "run_study(squares" in code[True]
    assert "# Parameters" in code[False]
    assert "plumbing = 1" in code[False]
    assert soup.select("main p")[-1].get_text() == ODD


def test_a_browser_typesets_the_maths_and_keeps_to_a_narrow_screen(page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("needs chromium on the PATH")
    probe = """<script>addEventListener("load", () => MathJax.startup.promise.then(() => {
        const root = document.documentElement;
        root.dataset.overflow = root.scrollWidth - root.clientWidth; }))</script>"""
    page.write_text(page.read_text(encoding="utf-8") + probe, encoding="utf-8")
    command = [
        *(browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'browser'}", "--window-size=500,800"),
        *("--virtual-time-budget=10000", "--dump-dom", page.as_uri()),
    ]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout
    soup = BeautifulSoup(shown, "html.parser")
    assert len(soup.select("main mjx-container > svg")) == 3
    assert not soup.select("[data-mjx-error], [data-mml-node][fill=red]")
    assert soup.html["data-overflow"] == "0"
