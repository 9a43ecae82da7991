import pytest
from numpy.testing import assert_allclose

import problem_library as library
from gnep_toolkit import ModelError

GAMES = library.names("gnep")


def test_the_collections_are_complete():
    assert [len(library.names(collection)) for collection in library.COLLECTIONS] == [30, 35, 10, 8, 8, 10, 8]
    assert sum(len(library.load(name).starts) for name in GAMES) == 49
    assert {library.describe(name)["grade"] for name in library.names()} == {
        "sourced",
        "recalled",
        "stand-in",
    }


def test_sizes():
    problem = library.load("box-exp", size=30)
    assert_allclose(problem.model.solve().x, problem.reference, atol=1e-8)
    assert library.load("gradient-bound", size=5).reference is None
    with pytest.raises(ModelError, match="fixed size"):
        library.load("A11", size=4)
    with pytest.raises(ModelError, match="Did you mean 'Harker'"):
        library.load("harker")
