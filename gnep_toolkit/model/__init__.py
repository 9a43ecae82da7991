"""Private: the model classes, and the reading and checking of what users declare."""

__all__: list[str] = []
