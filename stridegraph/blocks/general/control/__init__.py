"""Calculus on signals, the PID controller, linear systems and the transport delay.

Most have a second form, which takes their place where a solver integrates them.
"""

from stridegraph.blocks.general.control.calculus import Derivative, Integrator
from stridegraph.blocks.general.control.linear import StateSpace, TransferFunction
from stridegraph.blocks.general.control.pid import Pid

__all__ = ["Derivative", "Integrator", "Pid", "StateSpace", "TransferFunction"]
