"""Reference-value rules, and line searches that take any of them.

A rule is any function ``rule(values, previous)`` of the accepted values so far and the previous reference
value. A trial point is compared with what it returns.
"""

from gnep_toolkit._support.public import publish
from gnep_toolkit.nonmonotone.line_search import Step, armijo, backtrack, quadratic_decrease
from gnep_toolkit.nonmonotone.references import Reference, RelativeReference
from gnep_toolkit.nonmonotone.rules import (
    CHAPTER_5_RULES,
    GuMo,
    MaxWindow,
    Monotone,
    Rule,
    Summable,
    Tunable,
    ZhangHager,
)

__all__ = [
    "CHAPTER_5_RULES",
    "GuMo",
    "MaxWindow",
    "Monotone",
    "Reference",
    "RelativeReference",
    "Rule",
    "Step",
    "Summable",
    "Tunable",
    "ZhangHager",
    "armijo",
    "backtrack",
    "quadratic_decrease",
]

publish(globals(), __all__)
