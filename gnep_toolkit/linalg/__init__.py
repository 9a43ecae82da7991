"""Private: dense and sparse linear algebra behind one interface."""

__all__: list[str] = []
