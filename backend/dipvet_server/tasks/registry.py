"""What a worker does for each kind of job.

A task takes the claimed row. It loads in a `transaction`, computes with none open, and
stores in another. It may run more than once, so what it writes goes into the transaction in which
`claims.settle` succeeds. A task for a row of `jobs` can instead return its result as a dict.
"""

from collections.abc import Callable
from typing import Any

from dipvet_server.tasks import analysis, assessment, centroids, fit, remeasure, run_step

TASKS: dict[str, Callable[[Any], dict[str, Any] | None]] = {
    "analysis": analysis.work,
    "assessment": assessment.work,
    "fit": fit.work,
    "pixels": centroids.work,
    "remeasure": remeasure.work,
    "renewal": assessment.renew_every_star,
    "run_step": run_step.work,
}
