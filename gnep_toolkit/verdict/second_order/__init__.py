"""What the players' own Hessians show at a KKT point, or over a box."""

__all__: list[str] = []
