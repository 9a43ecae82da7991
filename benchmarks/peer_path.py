"""PATH (Dirkse, Ferris and Munson) as a peer, through ctypes.

The caller names the file of its library. No licence string is set, so PATH runs as a demonstration, and is
given only problems within that limit.
"""

import ctypes as c

import casadi as ca
import numpy as np

MOST_UNKNOWNS, MOST_NONZEROS = 200, 2000
_INFINITE = 1e20
_SOLVED = 1
_ADDRESS, _INTEGER = c.c_void_p, c.POINTER(c.c_int)


class _Interface(c.Structure):
    _fields_ = (
        ("data", _ADDRESS),
        ("size", c.CFUNCTYPE(None, _ADDRESS, _INTEGER, _INTEGER)),
        ("bounds", c.CFUNCTYPE(None, _ADDRESS, c.c_int, *[_ADDRESS] * 3)),
        ("value", c.CFUNCTYPE(c.c_int, _ADDRESS, c.c_int, _ADDRESS, _ADDRESS)),
        (
            "jacobian",
            c.CFUNCTYPE(c.c_int, _ADDRESS, c.c_int, _ADDRESS, c.c_int, _ADDRESS, _INTEGER, *[_ADDRESS] * 4),
        ),
        ("unused", _ADDRESS * 6),
    )


class _Information(c.Structure):
    _fields_ = (("times", c.c_double * 6), ("counts", c.c_int * 9), ("flags", c.c_int * 7))


def load(path):
    """Open the library, and set it to be silent and to solve to 1e-8."""
    library = c.CDLL(path)
    for name in ("Options_Create", "MCP_Create"):
        getattr(library, name).restype = _ADDRESS
    library.MCP_GetX.restype = c.POINTER(c.c_double)
    options = _ADDRESS(library.Options_Create())
    library.Path_AddOptions(options)
    library.Options_Default(options)
    for option in (b"output no", b"convergence_tolerance 1e-8"):
        library.Options_Set(options, option)
    return library


class _Bound:
    """A CasADi function of `inputs` that writes into PATH's arrays, and counts what is not finite."""

    def __init__(self, symbols, rows, inputs):
        values = rows.nz[:]
        faults = ca.sum1(ca.vec(ca.logic_not(ca.fabs(values) < np.inf)))
        self._results = np.zeros(rows.nnz()), np.zeros(1)
        self._buffer, self._run = ca.Function("rows", [symbols], [values, ca.densify(faults)]).buffer()
        self._buffer.set_arg(0, inputs.data)
        for k, result in enumerate(self._results):
            self._buffer.set_res(k, result.data)
        self._source = self._results[0].ctypes.data, self._results[0].nbytes
        self._faults = self._results[1].data

    def write(self, target):
        self._run()
        c.memmove(target, *self._source)
        return int(self._faults[0])


class Solver:
    """PATH on G(v) complementary to bounds, with G an SX column of the symbols v and the parameters p."""

    def __init__(self, library, v, p, G, lower, upper):
        jacobian = ca.jacobian(G, v)
        self._library, self._sizes = library, (v.numel(), jacobian.nnz())
        self.is_allowed = v.numel() <= MOST_UNKNOWNS and jacobian.nnz() <= MOST_NONZEROS
        self._inputs = np.zeros(v.numel() + p.numel())
        self._box = np.clip([lower, lower, upper], -_INFINITE, _INFINITE)  # the start, and the bounds
        value, slopes = (_Bound(ca.vertcat(v, p), rows, self._inputs) for rows in (G, jacobian))
        starts, rows = np.array(jacobian.colind(), np.intc), np.array(jacobian.row(), np.intc)
        self._pattern = starts[:-1] + 1, np.diff(starts), rows + 1
        pattern, box = (
            [(part.ctypes.data, part.nbytes) for part in parts] for parts in (self._pattern, self._box)
        )
        inputs, length = self._inputs.ctypes.data, 8 * v.numel()

        def size(_, unknowns, nonzeros):
            unknowns[0], nonzeros[0] = self._sizes

        def bounds(_, __, *targets):
            for target, source in zip(targets, box):
                c.memmove(target, *source)

        def evaluate(_, __, x, target):
            c.memmove(inputs, x, length)
            return value.write(target)

        def differentiate(_, __, x, wants_value, of_value, nonzeros, *targets):
            c.memmove(inputs, x, length)
            nonzeros[0] = self._sizes[1]
            for target, source in zip(targets, pattern):
                c.memmove(target, *source)
            return slopes.write(targets[-1]) + (value.write(of_value) if wants_value else 0)

        kinds = [kind for _, kind in _Interface._fields_[1:5]]
        callbacks = (kind(function) for kind, function in zip(kinds, (size, bounds, evaluate, differentiate)))
        self._interface = _Interface(None, *callbacks)

    def solve(self, start, parameters):
        """Return the answer, or None."""
        assert self.is_allowed
        library, information = self._library, _Information()
        self._box[0], self._inputs[len(start) :] = start, parameters
        information.flags[3] = True  # use the start
        problem = _ADDRESS(library.MCP_Create(*self._sizes))
        library.MCP_SetInterface(problem, c.byref(self._interface))
        status = library.Path_Solve(problem, c.byref(information))
        v = library.MCP_GetX(problem)[: len(start)]
        library.MCP_Destroy(problem)
        return np.array(v) if status == _SOLVED else None
