import pytest

import problem_library as library
from tests.conftest import x, y


def test_verify_tells_wrong_points(game):
    assert game.verify([0.6, 0.4]).ok
    report = game.verify({x: 0.5, y: 0.25})
    assert not report.ok and report.gains == pytest.approx({"north": 0.1875, "south": 0.0625}, abs=1e-7)
    assert "local" in str(report)
    assert (
        game.verify([1, 0.5]).violation == pytest.approx(0.5) and "capacity" in game.verify([1, 0.5]).message
    )
    trap = library.load("A2").model.verify([0.3] + [0.1625] * 4 + [0.01] * 5)
    assert not trap.ok and max(trap.gains.values()) == pytest.approx(7e-4, rel=0.15)
