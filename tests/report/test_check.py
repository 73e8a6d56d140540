import shutil

import nbformat
import pytest
from PIL import Image

from copulalib.report.agreement import differences
from copulalib.report.cli import main


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def check(project):
    return main(["check", "--project", str(project)])


@pytest.fixture(autouse=True)
def one_job(monkeypatch):
    monkeypatch.setenv("COPULALIB_JOBS", "1")


def test_a_faithful_notebook_passes_whatever_its_timings(project, snapshot):
    path = project / "notebooks/01_tiny.ipynb"
    notebook = nbformat.read(path, 4)
    stored = {"text/markdown": "It took 0.1 s.\n\n<!-- varies -->"}
    notebook.cells[-1].source += "\nnb.say(f'It took {time.process_time()} s.', timed=True)"
    notebook.cells[-1].outputs.append(nbformat.v4.new_output("display_data", stored))
    nbformat.write(notebook, path)
    before = snapshot(project)
    assert check(project) == 0
    assert snapshot(project) == before


def test_a_wrong_formula_fails_both_nbval_and_the_comparison(project, capfd):
    edit(project / "notebooks/01_tiny.ipynb", "1 / mse.index", "1 / (mse.index - 1)")
    assert check(project) == 1
    terminal = capfd.readouterr().out
    assert "1 failed" in terminal
    assert "mse.csv had 0.25 in row 1 of 'exact', and now has 0.333" in terminal


def test_a_notebook_that_was_never_run_fails(project, write_notebook, capsys):
    write_notebook(project, "01_tiny", "1")
    assert check(project) == 1
    assert "saved without being run" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda folder: edit(folder / "mse.csv", ",0.25\n", ",0.25000001\n"), []),
        (lambda folder: edit(folder / "mse.csv", ",0.25\n", ",0.25001\n"), ["mse.csv had"]),
        (lambda folder: edit(folder / "mse.csv", ",0.25\n", ",\n"), ["mse.csv had nan"]),
        (lambda folder: edit(folder / "claims.csv", "supported", "open"), ["claims.csv had"]),
        (lambda folder: edit(folder / "answer.md", "falls", "rises"), ["answer.md now"]),
        (lambda folder: (folder / "mse.png").unlink(), ["mse.png is missing"]),
        (lambda folder: Image.new("L", (9, 9)).save(folder / "mse.png"), ["mse.png is blank"]),
    ],
)
def test_saved_files_are_compared_within_a_tolerance(project, tmp_path, change, expected):
    saved = project / "figures/01_tiny"
    fresh = shutil.copytree(saved, tmp_path / "fresh")
    change(saved)
    found = list(differences(saved, fresh))
    assert len(found) == len(expected)
    assert all(map(str.startswith, found, expected))


def test_timed_numbers_are_skipped_but_not_their_columns(project, tmp_path):
    saved = project / "figures/01_tiny"
    for name in ("index.csv", "claims.csv"):
        edit(saved / name, "False", "True")
    fresh = shutil.copytree(saved, tmp_path / "fresh")
    edit(fresh / "mse.csv", ",0.25\n", ",9\n")
    edit(fresh / "claims.csv", "supported", "open")
    assert list(differences(saved, fresh)) == []
    edit(fresh / "mse.csv", "exact", "renamed")
    assert len(list(differences(saved, fresh))) == 1
