import ast
import subprocess
import sys
from pathlib import Path

import copulalib

PACKAGE = Path(copulalib.__file__).parent
LAYERS = [
    *("arrays", "validation", "style", "kernels", "numerics", "ranks", "families"),
    *("distribution", "estimation", "joint", "vines", "serialization", "diagnostics"),
    *("resampling", "volatility", "plots", "tables", "datasets", "report"),
]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("copulalib"):
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


def test_imports_run_one_way():
    modules = set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*__.py"))
    upward = [
        (path.name, layer)
        for path in modules
        for layer in imported_layers(path)
        if LAYERS.index(layer) > LAYERS.index(path.relative_to(PACKAGE).parts[0].split(".")[0])
    ]
    assert modules
    assert upward == []


def test_the_import_loads_nothing_heavy():
    code = "import sys, copulalib; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"pandas", "matplotlib", "scipy.stats", "joblib", "papermill", "IPython"}
