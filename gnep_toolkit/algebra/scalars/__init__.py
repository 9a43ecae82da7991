"""Columns as CasADi SX graphs, with one node for each scalar operation."""

__all__: list[str] = []
