"""AMPL's files and PATH's protocol. The public names are `read_nl` and `NLModel` of the main package."""
