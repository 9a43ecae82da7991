def traffic() -> int:
    return 0
