"""Run a job in a fresh process on one thread, and check a peer's answers against semlib's."""

import json
import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.jobs import Job

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Relative differences allowed. semopy's optimiser stops early, and two bootstraps draw different resamples.
AGREEMENT = {"lavaan": 1e-3, "semopy": 1e-2}
BOOTSTRAP_AGREEMENT = 0.25


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the process's peak, with its interpreter and libraries
    figures: dict[str, Any]


def run(program: str, job: Job, data: pd.DataFrame | None = None) -> Run:
    with TemporaryDirectory() as folder:
        job.save(Path(folder), pd.DataFrame() if data is None else data)
        if program == "lavaan":
            command = ["Rscript", str(Path(__file__).with_name("worker.R")), folder]
        else:
            command = [sys.executable, "-m", "benchmarks.worker", program, folder]
        subprocess.run(command, env=os.environ | ONE_THREAD, check=True)
        return Run(**json.loads((Path(folder) / "result.json").read_text()))


def in_turns(contenders: dict[Any, tuple[str, Job, pd.DataFrame | None]], rounds: int) -> dict[Any, Run]:
    """Each one's median run. They take turns, so that a change in the machine's load falls on all alike.

    A job that is not repeated is long enough to run once, in the middle round.
    """
    runs: dict[Any, list[Run]] = {name: [] for name in contenders}
    for turn, (name, (program, job, data)) in product(range(rounds), contenders.items()):
        if job.repeats > 1 or turn == rounds // 2:
            runs[name].append(run(program, job, data))
    return {name: sorted(own, key=lambda each: each.seconds)[len(own) // 2] for name, own in runs.items()}


def require_agreement(ours: Run, theirs: Run, peer: str) -> None:
    for name in theirs.figures.keys() & ours.figures.keys():
        allowed = BOOTSTRAP_AGREEMENT if name == "bootstrap" else AGREEMENT[peer]
        message = f"{peer} disagrees on {name}, so the times are not comparable"
        np.testing.assert_allclose(ours.figures[name], theirs.figures[name], allowed, 1e-5, err_msg=message)
