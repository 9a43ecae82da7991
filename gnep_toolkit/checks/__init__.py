"""Private: whether a point is an equilibrium, and why a model has none."""

__all__: list[str] = []
