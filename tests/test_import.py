import subprocess
import sys

from tests.conftest import ROOT


def test_import_is_light():
    heavy = {"sympy", "matplotlib", "numba", "scipy.optimize", "scipy.stats", "rich"}
    code = f"import sys, gnep_toolkit; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
