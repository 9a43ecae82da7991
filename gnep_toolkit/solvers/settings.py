"""The constants of Algorithm 1, for the thesis's methods and for "auto"."""

from dataclasses import dataclass, field

from gnep_toolkit.nonmonotone import MaxWindow, Rule


@dataclass(frozen=True)
class TrustRegionSettings:
    """The constants of Algorithm 1. Table 3.1 fixes Δ0, α2 and Δmax; the thesis gives no other."""

    rule: Rule = field(default_factory=lambda: MaxWindow(50))
    regularization: float = 1e-9  # C
    radius: float = 5.0  # Δ0
    min_radius: float = 1e-4  # Δmin
    max_radius: float = 1e3  # Δmax
    shrink: float = 0.5  # α1
    expand: float = 2.0  # α2
    accept_ratio: float = 1e-4  # ρ1
    expand_ratio: float = 0.75  # ρ2
    gradient_damping: float = 0.9  # η
    cauchy_fraction: float = 0.5  # σ; 0 skips test (3.6)


# An interior step is limited by the boundary, so the radius is there to be cut back after a rejection, and
# is wide otherwise. σ is as small as in Armijo's rule: a short interior step that keeps the pairs centred
# is worth more than a gradient step that gains more at once.
AUTO_SETTINGS = TrustRegionSettings(
    rule=MaxWindow(10),
    regularization=1e-7,
    radius=1e3,
    min_radius=1e3,
    max_radius=1e12,
    expand=10.0,
    cauchy_fraction=1e-4,
)
