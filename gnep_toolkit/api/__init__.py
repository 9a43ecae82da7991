"""The classes that users hold. They are thin, and are imported from `gnep_toolkit` itself."""

__all__: list[str] = []
