import subprocess
import sys

import pytest

import gnep_toolkit
from tests.conftest import ROOT

HEAVY = {"sympy", "matplotlib", "pymetis", "scipy.optimize", "scipy.stats", "rich"}


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("from gnep_toolkit import *", HEAVY),
        (
            "import gnep_toolkit.cli.traffic",
            {*HEAVY, "gnep_toolkit.solvers", "gnep_toolkit.api", "problem_library"},
        ),
    ],
)
def test_import_is_light(statement, absent):
    code = f"import sys\n{statement}\nassert not {absent} & set(sys.modules), {absent} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_every_public_name_is_there_and_each_class_names_the_package():
    assert set(gnep_toolkit.__all__) <= set(dir(gnep_toolkit)) and not hasattr(gnep_toolkit, "nothing")
    values = [getattr(gnep_toolkit, name) for name in gnep_toolkit.__all__]
    assert {value.__module__ for value in values if isinstance(value, type)} == {"gnep_toolkit"}


def test_the_rules_need_no_import_of_their_own():
    code = "import gnep_toolkit\nassert gnep_toolkit.nonmonotone.__all__"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
