import time

from l0fusion import solvers
from l0fusion.chain import ChainSettings, Design, run_chain
from l0fusion.inference import holdout, splitting, subsampling
from l0fusion.inference.settings import IntervalSettings, PredictionSettings, StabilitySettings


def test_the_deadline_reaches_the_solver_in_every_analysis(study, monkeypatch):
    design, chain = Design.build(*study()), ChainSettings(cv={"groups": [2], "folds": 2})
    fit, deadline, seen = run_chain(design, chain), time.time() + 1000, []
    solve = solvers.solve

    def noting(problem, constraints, options, start):
        seen.append(options.deadline)
        return solve(problem, constraints, options, start)

    monkeypatch.setattr(solvers, "solve", noting)
    subsampling.fit_subsamples(design, chain, fit, StabilitySettings(), [0], deadline=deadline)
    splitting.split_intervals(design, chain, IntervalSettings(), deadline=deadline)
    holdout.predict_folds(design, chain, PredictionSettings(), [0], deadline=deadline)
    assert seen == [deadline] * 3
