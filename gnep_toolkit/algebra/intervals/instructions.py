"""A scalar function as a list of instructions that compiled code can follow, and its enclosure."""

from __future__ import annotations

import casadi as ca
import cython
import numpy as np

from gnep_toolkit._support.types import Array
from gnep_toolkit.algebra.intervals.boxes import Box, Enclosure
from gnep_toolkit.algebra.intervals.listing import Listing

if not cython.compiled:
    from gnep_toolkit.algebra.intervals.arithmetic import LARGEST
    from gnep_toolkit.algebra.intervals.rules import enclose
    from gnep_toolkit.linalg.vectors import Index, Indices, assign, vector

_OUTPUT, _INPUT, _CONST, _CALL, _FREE = ca.OP_OUTPUT, ca.OP_INPUT, ca.OP_CONST, ca.OP_CALL, ca.OP_PARAMETER


class Instructions:
    """Each value has a slot: the `inputs`, then the `constants`, then one for each instruction.

    Instruction k applies `operations[k]` to the slots `firsts[k]` and `seconds[k]`, and fills the slot
    `leaves + k`. A constant that is NaN stands for an unknown value.
    """

    def __init__(self, inputs: Index, constants: Array, steps: tuple[Array, ...], outputs: Array) -> None:
        self.inputs, self.leaves = inputs, inputs + len(constants)
        self.constants = np.array(constants, dtype=float)
        self.operations, self.firsts, self.seconds = [np.array(part, dtype=np.int32) for part in steps]
        self.outputs = np.array(outputs, dtype=np.int32)

    def between(self, inputs: Indices, outputs: Indices) -> Indices:
        """List the instructions that some inputs move and that some outputs need."""
        is_moved: Indices = np.zeros(self.leaves + len(self.operations), dtype=np.int32)
        is_needed: Indices = np.zeros(len(is_moved), dtype=np.int32)
        for j in range(len(inputs)):
            is_moved[inputs[j]] = 1
        for k in range(len(self.operations)):
            is_moved[self.leaves + k] = is_moved[self.firsts[k]] | is_moved[self.seconds[k]]
        for i in range(len(outputs)):
            is_needed[self.outputs[outputs[i]]] = 1
        for k in range(len(self.operations) - 1, -1, -1):
            if is_needed[self.leaves + k]:
                is_needed[self.firsts[k]] = is_needed[self.seconds[k]] = 1
        return np.flatnonzero(np.logical_and(is_moved, is_needed)[self.leaves :]).astype(np.int32)


def instructions_of(function: ca.Function, listing: Listing) -> Instructions:
    """CasADi uses its registers again and again, where each value here keeps its slot."""
    operations: Indices = listing.operations
    targets: Indices = listing.targets
    firsts: Indices = listing.firsts.copy()
    seconds: Indices = listing.seconds.copy()
    unknown: Index = function.nnz_in(0)  # the slot of the first constant
    slots: Indices = np.full(function.sz_w(), unknown, dtype=np.int32)  # of the registers
    outputs: Indices = np.full(function.nnz_out(0), unknown, dtype=np.int32)
    constant: Index = unknown
    result: Index = unknown + len(listing.constants)
    for k in range(len(operations)):
        if operations[k] == _OUTPUT:
            outputs[targets[k]] = slots[firsts[k]]
        elif operations[k] == _INPUT:
            slots[targets[k]] = firsts[k]
        elif operations[k] == _CONST:
            constant += 1
            slots[targets[k]] = constant
        elif operations[k] == _CALL or operations[k] == _FREE:
            slots[targets[k]] = unknown
        else:
            result += 1
            firsts[k], seconds[k] = slots[firsts[k]], slots[seconds[k]]
            slots[targets[k]] = result
    is_step = ~np.isin(listing.operations, [_OUTPUT, _INPUT, _CONST, _CALL, _FREE])
    steps = listing.operations[is_step], np.asarray(firsts)[is_step], np.asarray(seconds)[is_step]
    return Instructions(unknown, np.append(np.nan, listing.constants), steps, np.asarray(outputs))


class ScalarEnclosure(Enclosure):
    """Holds the interval of each slot in `low` and `high`."""

    def __init__(self, code: Instructions) -> None:
        self.code = code
        self.low = np.zeros(code.leaves + len(code.operations))
        self.high = np.zeros(len(self.low))
        for k in range(len(code.constants)):
            self.low[code.inputs + k] = min(code.constants[k], LARGEST)
            self.high[code.inputs + k] = max(code.constants[k], -LARGEST)

    def over(self, inputs: Box) -> Box:
        code = self.code
        assign(self.low[: code.inputs], inputs.low)
        assign(self.high[: code.inputs], inputs.high)
        for k in range(len(code.operations)):
            self._step(k)
        result = Box().set_up(vector(len(code.outputs)), vector(len(code.outputs)))
        for i in range(len(code.outputs)):
            result.low[i], result.high[i] = self.low[code.outputs[i]], self.high[code.outputs[i]]
        return result

    def run(self, steps: Indices) -> None:
        """Follow some instructions again, after the slots of their inputs have changed."""
        for k in range(len(steps)):
            self._step(steps[k])

    def _step(self, k: Index) -> None:
        a, b, slot = self.code.firsts[k], self.code.seconds[k], self.code.leaves + k
        self.low[slot], self.high[slot] = enclose(
            self.code.operations[k], self.low[a], self.high[a], self.low[b], self.high[b]
        )
