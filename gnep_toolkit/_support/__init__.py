"""Private: what every layer may use. It imports nothing from the rest of the toolkit."""

__all__: list[str] = []
