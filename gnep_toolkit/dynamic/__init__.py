"""Dynamic games: open-loop plans, receding horizons, and linear-quadratic feedback."""

from gnep_toolkit._support.public import publish
from gnep_toolkit.dynamic._feedback import FeedbackNash, feedback_nash
from gnep_toolkit.dynamic._game import DynamicGame
from gnep_toolkit.dynamic._results import Plan, Run
from gnep_toolkit.dynamic._values import at

__all__ = ["DynamicGame", "FeedbackNash", "Plan", "Run", "at", "feedback_nash"]

publish(globals(), __all__)
