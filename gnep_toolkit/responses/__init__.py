"""The players' own problems: their best responses, and whether a move gains."""

__all__: list[str] = []
