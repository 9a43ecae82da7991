from libc.math cimport INFINITY, NAN, exp, frexp, isfinite, isnan, ldexp, log, sqrt

ctypedef Py_ssize_t Index
ctypedef double[::1] Vector
ctypedef int[::1] Indices
ctypedef Py_ssize_t[::1] WideIndices

cdef Vector vector(Index size)
cdef Vector filled(Index size, double value)
cdef void assign(Vector target, Vector source)
cdef Vector copied(Vector a)
cdef Vector joined(Vector a, Vector b)
cpdef Vector as_vector(values)
cpdef as_array(Vector a)
cdef Vector multiplied(Vector a, Vector b)
cdef Vector divided(Vector a, Vector b)
cdef Vector multiple(double factor, Vector a)
cdef Vector combined(Vector a, double factor, Vector b)
cdef Vector reciprocals(Vector a)
cdef Vector absolute(Vector a)
cpdef Vector projected(Vector a, Vector lower, Vector upper)
cdef double dot(Vector a, Vector b)
cdef double total(Vector a)
cdef double max_norm(Vector a)
cdef bint has_nan(Vector a)
cdef bint are_equal(Vector a, Vector b)
cdef double power_of_two(double value)
cpdef Vector powers_of_two(Vector a)
