"""One nonmonotone rule of each kind."""

import numpy as np

from gnep_toolkit import nonmonotone as nm

RULES = [
    nm.Monotone(),
    nm.MaxWindow(3),
    nm.ZhangHager(),
    nm.GuMo(),
    nm.Summable(),
    nm.Tunable(),
    lambda v, _: np.mean(v[-2:]),
]
