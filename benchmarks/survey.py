"""What a survey's trials cost, and whether its model predicts fresh injections.

    python -m benchmarks.survey DATA/k2-c13 [--catalog FILE] [--periods 0.7 25] [--radii 1 16]

A star that no catalogue gives a radius is taken for the Sun.
"""

from benchmarks import one_core  # isort: skip

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from dipvet.analysis.field import load_field
from dipvet.occurrence.completeness import Efficiency, Injected
from dipvet.readers.options import ReadOptions
from dipvet.results.surveys import SurveyDesign
from dipvet.settings import Settings
from dipvet.simulate import survey
from dipvet.simulate.injection_recovery import DEFAULT_TRIALS, default_count

CAMPAIGN, FRESH_PER_STAR = 20_000, 4


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--catalog", action="append", default=[], type=Path)
    parser.add_argument("--periods", nargs=2, type=float, default=(0.7, 25))
    parser.add_argument("--radii", nargs=2, type=float, default=(1, 16))
    args = parser.parse_args()
    settings, design = Settings(), SurveyDesign(periods=args.periods, radii=args.radii)
    field = load_field(args.folder, None, settings, ReadOptions(), args.catalog)
    for curves in field.stars.values():
        star = replace(curves[0].star, radius_sun=curves[0].star.radius_sun or 1.0)
        curves[:] = [replace(each, star=star) for each in curves]

    def search():
        return survey.search_and_weigh(field, settings, 1, validate=True)

    def trials(injections, seed):
        plan = survey.plan_survey(stars, targets, injections, seed)
        return survey.run_trials(field, targets, plan, design, settings, 1, validate=True)[0]

    search()  # loads the compiled kernels
    searching, targets = one_core.cpu(search)
    stars = survey.sample_of(field, targets, design)
    trying, first = one_core.cpu(trials, None, 0)
    hours = (
        sum(default_count(kind, CAMPAIGN) for kind in DEFAULT_TRIALS) * trying / len(first) / 3600
    )
    print(
        f"{one_core.describe()}\n{len(stars)} stars: search {searching:.1f} s; {len(first)} trials "
        f"{trying:.1f} s, {trying / searching:.2f} times as long\n{CAMPAIGN:,} stars: search "
        f"{CAMPAIGN * searching / len(stars) / 3600:.2f} h, trials {hours:.2f} h of processor time"
    )
    old, new = (
        [t for t in each if t.kind == "injected"]
        for each in (first, trials(FRESH_PER_STAR * len(stars), 1))
    )
    fresh = Injected.of(new, stars)
    for outcome in ("is_recovered", "is_candidate"):
        model = Efficiency.fitted(
            Injected.of(old, stars), np.array([getattr(t, outcome) for t in old])
        )
        (chance, gradient), hits = (
            fresh.chances(model.parameters),
            np.array([getattr(t, outcome) for t in new]),
        )
        for low, high in ((0, 6), (6, 12), (12, 30), (30, np.inf), (0, np.inf)):
            own = (low <= np.exp(fresh.log_mes)) & (np.exp(fresh.log_mes) < high)
            slope = chance[own] @ gradient[own]
            error = np.sqrt(chance[own] @ (1 - chance[own]) + slope @ model.covariance @ slope)
            print(
                f"{outcome:13} MES {low} to {high}: {hits[own].sum()} of {own.sum()}, predicted "
                f"{chance[own].sum():.0f} ± {error:.0f}"
            )


if __name__ == "__main__":
    main()
