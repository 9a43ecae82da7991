"""`cached_property` without a lock.

Python 3.11 holds one for the whole class while it computes a value. Beside the lock on CasADi that can
deadlock two threads, and a forked process may inherit it held.
"""

import functools
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Computes a value on first use. Two threads may both do so, and then get the same one."""

        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
