"""Compile the kernels once, so that parallel test processes all find them cached."""

from tests.support.isolation import isolate


def main():
    isolate()
    import dipvet
    from dipvet.analysis.star import analyse_star
    from dipvet.detrend.templates import Templates
    from dipvet.settings import Settings
    from dipvet.simulate.field import simulate_field

    curves = [star.curve for star in simulate_field(12, seed=1, span_days=20)]
    for method in ("standard", "paper"):
        analyse_star(curves[:1], Templates(curves), Settings(method=method))
    dipvet.find_transits(curves[:1], templates=curves, settings=Settings(max_signals=1), fit=True)


if __name__ == "__main__":
    main()
