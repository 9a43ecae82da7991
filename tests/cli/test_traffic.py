import json

import numpy as np
import pytest

from gnep_toolkit.cli import main
from gnep_toolkit.traffic import read_tntp
from tests.support.roads import judge
from tests.support.town import write


@pytest.mark.parametrize("name", ["flows.tntp", "flows.csv"])
def test_command_line(tmp_path, capsys, name):
    files, weights = write(tmp_path), ["--toll-weight", "0.5", "--distance-weight", "0.1"]
    assert main(["traffic", *files, "--gap", "1e-11", *weights, "--json", "--out", str(tmp_path / name)]) == 0
    flows = np.loadtxt(tmp_path / name, skiprows=1, delimiter="," if "csv" in name else None)[:, 2]
    assert judge(read_tntp(*files, toll_weight=0.5, distance_weight=0.1), flows) == pytest.approx(
        (0, 0), abs=1e-11
    )
    assert judge(read_tntp(*files), flows)[0] > 1e-3
    assert json.loads(capsys.readouterr().out)["gap"] <= 1e-11
    assert main(["traffic", *files, "--time-limit", "0"]) == 1
    assert main(["traffic", *files, "--out", files[0]]) == 2
