"""What an expression shows about a whole box: the range of its values, and its curvature."""

__all__: list[str] = []
