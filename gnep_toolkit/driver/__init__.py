"""Private: one solve, from the user's arguments to a `Solution`."""

__all__: list[str] = []
