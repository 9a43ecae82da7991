"""Private: results as text, tables, plain data and figures."""

__all__: list[str] = []
