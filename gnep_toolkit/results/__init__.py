"""Private: solutions and their reports."""

__all__: list[str] = []
