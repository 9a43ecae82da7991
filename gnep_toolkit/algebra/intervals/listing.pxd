from gnep_toolkit.linalg.vectors cimport *

ctypedef const unsigned char[::1] Text

cdef Index _AT, _BRACKET, _NEW_LINE, _ZERO, _MODULUS

cdef void _scan(Text text, Indices numbers, WideIndices forms) noexcept
