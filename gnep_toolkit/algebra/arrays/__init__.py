"""Columns as graphs of NumPy operations, with one node for each operation on a whole array."""

__all__: list[str] = []
