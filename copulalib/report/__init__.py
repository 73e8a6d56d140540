"""What the report's notebooks use: saved outputs, claims, Monte Carlo studies and prose."""

from copulalib import style
from copulalib.report.claims import VERDICTS, Check, checks_of, verdict
from copulalib.report.notebook import Notebook
from copulalib.report.prose import in_words, literal
from copulalib.report.results import load_results
from copulalib.report.study import run_study, single_threaded
from copulalib.report.uncertainty import band, geometric_interval, mean_interval, told, wilson

__all__ = [
    "VERDICTS",
    "Check",
    "Notebook",
    "band",
    "checks_of",
    "geometric_interval",
    "in_words",
    "literal",
    "load_results",
    "mean_interval",
    "run_study",
    "single_threaded",
    "style",
    "told",
    "verdict",
    "wilson",
]
