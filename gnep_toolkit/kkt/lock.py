"""Neither CasADi's graph building nor IPOPT's linear solver may run in two threads at once."""

import threading

CASADI_LOCK = threading.RLock()
