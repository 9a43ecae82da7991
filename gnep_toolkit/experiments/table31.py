"""Table 3.1 of the thesis."""

import problem_library

# ‖F‖∞ at each iterate, as printed there.
_PRINTED = (1.00e2, 5.65e1, 1.56e1, 3.85, 9.48e-1, 2.22e-1, 4.33e-2, 4.44e-3, 7.38e-5, 2.20e-8)


def table_3_1() -> list[dict[str, float]]:
    """Rerun the nonmonotone method on A11 from 0, with C = 1e-2.

    Returns
    -------
    list of dict
        For each iterate: "iteration", the thesis's ‖F‖∞ as "thesis", ours as "residual", and "radius".
    """
    model = problem_library.load("A11").model
    history = model.solve(0, method="ntr", variational=False, regularization=1e-2, tol=1e-7).history
    return [
        {
            "iteration": record.iteration,
            "thesis": printed,
            "residual": record.residual,
            "radius": record.radius,
        }
        for record, printed in zip(history, _PRINTED)
    ]
