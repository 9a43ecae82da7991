"""Private: questions that take many solves, or the derivatives of one."""

__all__: list[str] = []
