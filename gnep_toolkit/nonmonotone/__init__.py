"""Reference-value rules."""
