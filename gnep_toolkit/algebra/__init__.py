"""Columns of expressions and their derivatives, as graphs of scalars or of whole arrays."""

__all__: list[str] = []
