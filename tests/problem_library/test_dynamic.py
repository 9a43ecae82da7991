"""The scenes are judged by IPOPT on their statements by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import problem_library as library
from problem_library import _dynamic
from tests.support import vehicles

SCENES = {
    "ramp-merge": lambda: vehicles.ramp_merge(3, 0),
    "crossing": lambda: vehicles.crossing(4, 0),
    "race": lambda: vehicles.race(2, 0),
    "head-on": lambda: vehicles.head_on(25),
    "corridor": lambda: vehicles.corridor(1.0),
    "kerb": lambda: vehicles.kerb(30, 0.2),
}


@pytest.mark.parametrize("name", SCENES)
def test_no_vehicle_can_gain(name):
    problem = library.load(name)
    plan = problem.dynamic.solve(problem.state)
    assert SCENES[name]().is_right(vehicles.point_of(plan))
    assert_allclose(problem.model.solve(problem.starts[0]).x, plan.solution.x, atol=1e-6)


def test_three_controllers_in_closed_loop():
    run = library.load("three-controllers").dynamic.simulate(np.zeros(9), 21)
    assert_allclose(run.states[-1, 6:], [0.25021, -0.16798, 0.41981], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cars", "more"), [("ramp_merge", 3, 50), ("crossing", 4, 30)])
def test_vehicles_in_closed_loop(name, cars, more):
    built, scene = (
        getattr(_dynamic, name)(name, cars, 0, 20, 0.1, more),
        getattr(vehicles, name)(cars, 0, 20, 0.1, more),
    )
    run = built.model.simulate(built.starts[0], 100)
    assert all(scene.is_right(vehicles.point_of(plan), plan.states[0]) for plan in run.plans[::5])
