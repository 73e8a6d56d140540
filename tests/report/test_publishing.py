import os
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from PIL import Image

from copulalib.report.agreement import keep_agreeing
from copulalib.report.errors import ReportError
from copulalib.report.publishing import publish, replace_text
from copulalib.report.results import write_record


@pytest.fixture
def staged(tmp_path):
    for name in ("stage/a.csv", "stage/b.csv", "stage/run.json", "out/mine.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("{}")
    return tmp_path / "stage", tmp_path / "out", "notebook", tmp_path / "out/x.ipynb"


def test_a_user_s_file_of_the_same_name_stops_everything(staged, snapshot):
    (staged[1] / "b.csv").write_text("mine")
    before = snapshot(staged[1])
    with pytest.raises(ReportError, match=r"b\.csv wasn't written by copulalib"):
        publish(*staged)
    assert snapshot(staged[1]) == before


def test_an_interruption_waits_until_every_file_is_in_place(staged, snapshot, monkeypatch):
    def replace_and_interrupt(source, target, replace=os.replace):
        replace(source, target)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(os, "replace", replace_and_interrupt)
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # as the command sets it
    with pytest.raises(KeyboardInterrupt):
        publish(*staged)
    signal.signal(signal.SIGTERM, handler)
    assert set(snapshot(staged[1])) == {"a.csv", "b.csv", "run.json", "mine.txt", "x.ipynb"}


def test_notebooks_that_finish_together_keep_their_own_text(tmp_path, monkeypatch):
    both_written = Barrier(2)

    def replace_together(source, target, replace=os.replace):
        both_written.wait(60)
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_together)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda name: replace_text(tmp_path / name, name), "ab"))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "a", "b": "b"}


@pytest.mark.parametrize(("number", "kept"), [(1.0000001, True), (1.1, False)])
def test_a_faintly_different_figure_is_kept_only_if_its_numbers_agree(tmp_path, number, kept):
    saved, fresh = tmp_path / "saved", tmp_path / "fresh"
    for folder, value, grey in (saved, 1, 255), (fresh, number, 250):
        folder.mkdir()
        (folder / "band.csv").write_text(f"high\n{value}\n")
        Image.new("L", (9, 9), grey).save(folder / "band.png")
    write_record(saved, {"mode": "default", "parameters": {}, "files": ["band.csv", "band.png"]})
    keep_agreeing(saved, fresh, "")
    assert ((fresh / "band.png").read_bytes() == (saved / "band.png").read_bytes()) == kept
