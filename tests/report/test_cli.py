import base64
import json
import os
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from PIL import Image

from copulalib.report import errors, load_results
from copulalib.report.cli import main
from copulalib.report.project import JOBS, Project


def report(project, *arguments):
    return main(["report", "--project", str(project), "--jobs", "1", *map(str, arguments)])


def test_a_rerun_is_byte_identical_and_removes_only_its_own_files(project, snapshot, capfd):
    folder = project / "figures/01_tiny"
    (folder / "notes.txt").write_text("mine")
    before = snapshot(project)
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | {"files": [*record["files"], "old.csv"]}))
    (folder / "old.csv").touch()
    assert report(project, "01") == 0
    assert snapshot(project) == before
    terminal = capfd.readouterr()
    assert "01_tiny took" in terminal.out
    assert "squares" in terminal.err


def test_the_page_is_made_again_from_the_saved_notebooks(project, snapshot):
    before = snapshot(project)
    (project / "build/report.html").unlink()
    assert main(["page", "--project", str(project)]) == 0
    assert snapshot(project) == before


def test_the_answer_reaches_the_top_and_no_progress_is_stored(project):
    cells = nbformat.read(project / "notebooks/01_tiny.ipynb", 4).cells
    assert cells[2].outputs[0].data["text/markdown"].startswith("The MSE falls.")
    assert {out.output_type for cell in cells[1:] for out in cell.outputs} == {"display_data"}


def test_other_parameters_write_under_build_and_stay_text(project, snapshot):
    before, label = snapshot(project), 'a"; 1/0 #\\\n{é}'
    assert report(project, "tiny", "--quick", "-p", "label", label) == 0
    assert snapshot(project).items() >= before.items()
    run = load_results(project / "build/custom/figures").runs.set_index("notebook").loc["01_tiny"]
    assert run["parameters"] == {"seed": 1, "sizes": [4], "label": label}
    assert (project / "build/custom/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["07"], "'07' is not a notebook; choose from 01_tiny"),
        (["-p", "sede", "1"], "unknown parameter 'sede'"),
        (["-p", "sizes", "1,4"], "01_tiny: sizes must be a list"),
        (["--quick", "--out", "."], "may not replace the results"),
    ],
)
def test_a_bad_request_is_one_line_and_no_work(project, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(project)
    assert report(project, *arguments) == 1
    terminal = capsys.readouterr()
    assert (terminal.out, terminal.err.count("\n")) == ("", 1)
    assert message in terminal.err


@pytest.mark.parametrize("name", ["report.html", "notebooks/01_tiny.ipynb"])
def test_a_user_s_file_is_not_replaced(project, tmp_path, capsys, name):
    theirs = tmp_path / "out" / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine")
    assert report(project, "--out", tmp_path / "out") == 1
    assert theirs.read_text() == "mine"
    assert "wasn't written by copulalib" in capsys.readouterr().err


def test_a_failure_names_its_cell_and_changes_nothing(project, write_notebook, snapshot, capsys):
    write_notebook(project, "01_tiny", "x = 0\n# cell\n1 / x")
    before = snapshot(project)
    assert report(project) == 1
    assert "01_tiny failed in cell 4 (1 / x): ZeroDivisionError" in capsys.readouterr().err
    assert snapshot(project) == before


def test_a_killed_kernel_is_not_called_an_interruption(project, write_notebook, capsys):
    write_notebook(project, "01_tiny", "import os; os.kill(os.getpid(), 9)")
    assert report(project) == 1
    assert "its Python process was killed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "deaths", "status"), [("report", 1, 0), ("check", 1, 0), ("report", 2, 1)]
)
def test_a_kernel_that_dies_at_its_start_gets_one_more_try(
    project, tmp_path, monkeypatch, capsys, command, deaths, status
):
    starts = tmp_path / "starts"
    (tmp_path / "sitecustomize.py").write_text(f"""
import os, sys
if "ipykernel_launcher" in sys.orig_argv:
    with open({str(starts)!r}, "a") as file:
        file.write(".")
    if os.path.getsize(file.name) <= {deaths}:
        os._exit(1)
""")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv(JOBS, "1")
    assert main([command, "--project", str(project)]) == status
    assert starts.read_text() == ".."
    assert ("kernel won't start" in capsys.readouterr().err) == bool(status)


@pytest.mark.parametrize(
    "code",
    [
        pytest.param("wait()", id="in the cell's code"),
        pytest.param("try: wait()\nexcept KeyboardInterrupt: wait()", id="lost by the kernel"),
        pytest.param("get_ipython().kernel.finish_metadata = wait", id="before the kernel's reply"),
    ],
)
def test_an_interruption_names_its_cell_and_changes_nothing(
    project, write_notebook, snapshot, code
):
    wait = "import time\ndef wait(*_): open('../started', 'w'), time.sleep(100)"
    write_notebook(project, "01_tiny", f"{wait}\n{code}")
    before = snapshot(project)
    program = "from copulalib.report.cli import main; raise SystemExit(main())"
    command = [sys.executable, "-c", program, "report", "--project", "."]
    with subprocess.Popen(command, cwd=project, stderr=subprocess.PIPE, text=True) as run:
        while run.poll() is None and not (project.parent / "started").exists():
            time.sleep(0.05)
        run.send_signal(signal.SIGTERM)
        try:
            message = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert message == "copulalib: 01_tiny was interrupted in cell 3 (import time)\n"
    assert run.returncode == 130
    assert snapshot(project) == before


@pytest.mark.parametrize(
    ("ending", "message", "status"),
    [
        ("raise ValueError('wrong')", "02_other failed in cell 3 (import os, signal, time)", 1),
        ("os.kill(os.getppid(), signal.SIGTERM)", "01_tiny was interrupted in cell", 130),
    ],
)
def test_quick_notebooks_run_together_and_stop_together(
    tmp_path, write_notebook, ending, message, status
):
    waiting = "\n# cell\n".join(["import time; time.sleep(1)"] * 100)
    write_notebook(tmp_path, "01_tiny", waiting)
    write_notebook(tmp_path, "02_other", f"import os, signal, time\n{ending}")
    program = "from copulalib.report.cli import main; raise SystemExit(main())"
    command = [sys.executable, "-c", program, "report", "--project", ".", "--quick", "--jobs", "2"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=90)
    assert run.returncode == status
    assert message in run.stderr
    assert not [path for path in (tmp_path / "build").rglob("*") if path.is_file()]


@pytest.mark.parametrize("module", ["copulalib", "numpy", "copulalib.report.analysis.command"])
def test_ctrl_c_during_an_import_is_one_line(tmp_path, module):
    program = f"""
import contextlib, signal, sys
def press_ctrl_c(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        with contextlib.suppress(KeyboardInterrupt):  # as some packages do
            signal.raise_signal(signal.SIGINT)
sys.addaudithook(press_ctrl_c)
from copulalib_launcher import main
sys.exit(main())
"""
    command = [sys.executable, "-c", program, "analyze", tmp_path / "absent.csv"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "copulalib: interrupted\n")


def test_an_interruption_stays_one_whatever_error_it_becomes():
    with pytest.raises(errors.Interrupted), errors.tidy_interruption():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ImportError("half loaded") from None


def test_a_quick_run_gives_no_verdict(project):
    assert report(project, "--quick", "-p", "seed", "7") == 0
    shown = (project / "build/custom/notebooks/01_tiny.ipynb").read_text(encoding="utf-8")
    assert "**undecided**. A quick run" in shown


def test_the_summary_runs_last(tmp_path, write_notebook):
    for name in ("00_summary", "02_b", "01_a"):
        write_notebook(tmp_path, name, "")
    assert [path.stem for path in Project.find(tmp_path).select()] == ["01_a", "02_b", "00_summary"]


def test_a_missing_extra_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    assert main(["report"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert 'pip install ".[report]"' in line


def test_a_rerun_in_place_leaves_alone_what_agrees_within_the_tolerance(project, snapshot):
    folder, notebook = project / "figures/01_tiny", project / "notebooks/01_tiny.ipynb"
    # What another processor might have saved: a last digit, and a shade of one pixel.
    (folder / "mse.csv").write_text(
        (folder / "mse.csv").read_text().replace(",0.25\n", ",0.25000001\n")
    )
    shown = base64.b64encode((folder / "mse.png").read_bytes()).decode()
    image = Image.open(folder / "mse.png").convert("RGB")
    image.putpixel((0, 0), (250, 250, 250))
    image.save(folder / "mse.png")
    theirs = base64.b64encode((folder / "mse.png").read_bytes()).decode()
    notebook.write_text(notebook.read_text("utf-8").replace(shown, theirs), "utf-8")
    before = snapshot(folder), notebook.read_bytes()
    assert report(project) == 0
    assert (snapshot(folder), notebook.read_bytes()) == before

    code = notebook.read_text("utf-8").replace("1 / mse.index", "1.001 / mse.index")
    notebook.write_text(code.replace("mse.index, mse)", "mse.index, mse, color='teal')"), "utf-8")
    assert report(project) == 0
    changed = {name for name, content in snapshot(folder).items() if content != before[0][name]}
    assert changed == {"mse.csv", "mse.png"}


def test_a_timed_cell_runs_alone_and_other_cells_together(tmp_path, write_notebook):
    def logged(name):
        return f"log('{name} starts'); work(); log('{name} ends')"

    opening = """
import time
from pathlib import Path
from copulalib.report import Notebook
nb = Notebook({0!r})
def log(line):
    with open({1!r}, "a") as file:
        print(line, file=file)
def work():  # the other notebook stays busy, however late the timed cell comes
    time.sleep(0 if "timed ends" in Path({1!r}).read_text() else 0.3)
log("ready")
while Path({1!r}).read_text().count("ready") < 2:  # would never end in a run of one at a time
    time.sleep(0.05)"""
    log = tmp_path / "log"
    for name, cells in {"01_a": ["timed"], "02_b": ["other"] * 40}.items():
        code = "\n# cell\n".join([opening.format(name, str(log)), *map(logged, cells)])
        write_notebook(tmp_path, name, code)
    notebook = nbformat.read(tmp_path / "notebooks/01_a.ipynb", 4)
    notebook.cells[-1].metadata["tags"] = ["timed"]
    nbformat.write(notebook, tmp_path / "notebooks/01_a.ipynb")
    assert main(["report", "--project", str(tmp_path), "--jobs", "2"]) == 0
    lines = log.read_text().splitlines()
    start = lines.index("timed starts")
    assert lines[start - 1] != "other starts"
    assert lines[start + 1] == "timed ends"
    assert "other starts" in lines[start:]
