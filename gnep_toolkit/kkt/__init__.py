"""Private: from a declared model to a numerical KKT system, and back to the user's names."""

__all__: list[str] = []
