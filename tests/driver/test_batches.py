import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.conftest import cap, x
from tests.support.taxes import with_tax

pytestmark = pytest.mark.filterwarnings("error::gnep_toolkit.SensitivityWarning")


@pytest.mark.slow
def test_executors_agree_even_if_a_worker_dies(game):
    from distributed import Client, LocalCluster

    taxed, start = with_tax("A16d")
    questions = [(game, {cap: np.linspace(0.1, 2, 50)}, 0), (taxed, {"rate": np.linspace(0, 5, 1500)}, start)]
    expected = [[s.x for s in model.sweep(values, x0=x0)] for model, values, x0 in questions]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for (model, values, x0), points in zip(questions, expected):
            assert_allclose([s.x for s in model.sweep(values, x0=x0, executor=pool)], points, atol=1e-6)
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        sweep = game.sweep(questions[0][1], executor=client.get_executor())
        assert_allclose(sweep.values(x), np.array(expected[0])[:, 0], atol=1e-6)
        victim = next(iter(client.run(os.getpid).values()))
        killer = threading.Timer(0.2, os.kill, (victim, signal.SIGKILL))
        killer.start()
        sweep = taxed.sweep(questions[1][1], x0=start, executor=client.get_executor())
        assert killer.finished.is_set()
    assert_allclose([solution.x for solution in sweep], expected[1], atol=1e-6)
