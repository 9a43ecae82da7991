"""Private: one solve, from the user's arguments to a `Result`, and batches of them."""

__all__: list[str] = []
