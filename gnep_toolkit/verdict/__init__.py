"""Whether a point is an equilibrium, how far that is shown, and why a solve has failed."""

__all__: list[str] = []
