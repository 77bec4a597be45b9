"""A kind of job that the product does not have: the scatter of some light curves."""

import time
from pathlib import Path

import numpy as np

from dipvet.errors import DipvetError
from dipvet_server.services.stars.light_curves import load_curves
from dipvet_server.tasks.transactions import report_progress, transaction


def work(job):
    curves = transaction(lambda session: load_curves(session, job.arguments["light_curve_ids"]))
    if not curves:
        raise DipvetError("The light curves have been deleted.")
    # A test keeps the job in hand for as long as this file exists.
    while (hold := job.arguments.get("hold")) and Path(hold).exists():
        report_progress(job, 0.5)
        time.sleep(0.05)
    return {"scatter": [float(np.std(curve.flux)) for curve in curves]}
