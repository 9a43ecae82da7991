"""Private: the numerical methods. They see arrays and never a symbol."""

__all__: list[str] = []
