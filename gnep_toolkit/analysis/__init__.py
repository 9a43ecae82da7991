"""Private: checks, diagnoses and questions asked of a solution."""

__all__: list[str] = []
