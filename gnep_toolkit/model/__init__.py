"""Private: declarations, and reading the user's symbols and functions into them."""

__all__: list[str] = []
