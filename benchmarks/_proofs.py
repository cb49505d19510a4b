"""Timing one proof, in a way that today's code and the release both understand."""

import signal
import tempfile
import time
from pathlib import Path

import numpy as np
from _release import ROOT, call_in
from threadpoolctl import threadpool_limits

import l0fusion
from l0fusion.solvers import compile_kernels


def _stop(*_):
    raise TimeoutError


def timed_fit(name, settings, file, most_seconds):
    """Give the status and the CPU seconds on one thread. A limit on these ignores other load."""
    compile_kernels()
    with np.load(file) as stored, threadpool_limits(1):
        X, *rest = (stored[key] for key in stored.files)
        model = getattr(l0fusion, name)(**settings, n_jobs=1)
        # The first fit loads code.
        getattr(l0fusion, name)(**settings | {"effort": 0}).fit(X[:, :4], *rest)
        signal.signal(signal.SIGPROF, _stop)
        signal.setitimer(signal.ITIMER_PROF, most_seconds)
        began = time.process_time()
        try:
            status = model.fit(X, *rest).status_
        except TimeoutError:
            status = "stopped"
        signal.setitimer(signal.ITIMER_PROF, 0)
        return status, time.process_time() - began


def side_by_side(release, name, settings, *data, most_seconds=0):
    """Fit the estimator `name` today and then in the release, each in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "data.npz"), *data)
        arguments = name, settings, str(file), most_seconds
        return [call_in(checkout, timed_fit, *arguments) for checkout in (ROOT, release)]
