"""The register machine of an SX function, as arrays."""

from typing import NamedTuple, TypeAlias

import casadi as ca
import cython
import numpy as np

from gnep_toolkit._support.types import Array

if not cython.compiled:
    from gnep_toolkit.linalg.vectors import Index, Indices, WideIndices

    Text: TypeAlias = bytes

_AT, _BRACKET, _NEW_LINE, _ZERO = b"@[\n0"
_MODULUS = 2_147_483_647  # of the hash by which the few dozen forms of a line are told apart


class Listing(NamedTuple):
    """Step k writes to `targets[k]` what its operation makes of `firsts[k]` and `seconds[k]`.

    Those are registers, but for the place in the vector of an input or an output. The n-th step with the
    operation OP_CONST loads `constants[n]`. A call or a free symbol is one step for each value.
    """

    operations: Array
    targets: Array
    firsts: Array
    seconds: Array
    constants: Array


def listing_of(function: ca.Function) -> Listing:
    """Read a function from one vector to another."""
    has_names = function.has_free() or function.find_functions(0)  # which may hold any text
    return step_by_step(function) if has_names or not function.n_instructions() else from_text(function)


def step_by_step(function: ca.Function) -> Listing:
    """Ask CasADi for each step, which takes 5 µs."""
    steps, constants = [], []
    for k in range(function.n_instructions()):
        operation, targets = function.instruction_id(k), function.instruction_output(k)
        if operation == ca.OP_CONST:
            constants.append(function.instruction_constant(k))
        if operation in (ca.OP_CONST, ca.OP_CALL, ca.OP_PARAMETER):
            steps += [(operation, target, 0, 0) for target in targets if target >= 0]
            continue
        operands = list(function.instruction_input(k))[operation == ca.OP_INPUT :]
        steps.append((operation, targets[len(targets) - 1], operands[0], operands[len(operands) - 1]))
    operations, targets, firsts, seconds = np.array(steps, dtype=np.int32).reshape(-1, 4).T.copy()
    return Listing(operations, targets, firsts, seconds, np.array(constants))


def from_text(function: ca.Function) -> Listing:
    """Scan the printed algorithm, which is five times as fast. CasADi is asked once for each form of line."""
    count = function.n_instructions()
    text = function.str(True).partition("Algorithm:\n")[2].encode() + b"\n"
    numbers, forms = np.zeros(3 * count, dtype=np.int32), np.zeros(count, dtype=np.intp)
    _scan(text, numbers, forms)
    _, examples, kinds = np.unique(forms, return_index=True, return_inverse=True)
    operations = np.array(list(map(function.instruction_id, examples.tolist())), dtype=np.int32)[kinds]
    first, second, third = numbers.reshape(count, 3).T
    # The lines are "@t = input[0][i]", "output[0][t] = @a", and "@t = " with @a and perhaps @b.
    is_output = operations == ca.OP_OUTPUT
    operands = np.where(is_output | (operations == ca.OP_INPUT), third, second)
    constants = list(map(function.instruction_constant, np.flatnonzero(operations == ca.OP_CONST).tolist()))
    return Listing(
        operations, np.where(is_output, second, first), operands, third.copy(), np.array(constants)
    )


def _scan(text: Text, numbers: Indices, forms: WideIndices) -> None:
    """Collect the up to three numbers after @ or [ in each line, the last one repeated, and hash the rest."""
    line: Index = 0
    found: Index = 0
    form: Index = 0
    is_number: bool = False
    for k in range(len(text)):
        letter: Index = text[k]
        if line == len(forms):
            break
        if is_number and _ZERO <= letter < _ZERO + 10:
            numbers[3 * line + found - 1] = 10 * numbers[3 * line + found - 1] + letter - _ZERO
        elif letter == _NEW_LINE:
            forms[line] = form if found > 1 else 0  # all constants have one form
            if found == 2:
                numbers[3 * line + 2] = numbers[3 * line + 1]
            line, found, form, is_number = line + 1, 0, 0, False
        else:
            is_number = (letter == _AT or letter == _BRACKET) and found < 3  # noqa: SIM109
            found += is_number
            form = (form * 131 + letter) % _MODULUS
