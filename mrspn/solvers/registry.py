"""The methods that `--method` can name. Each is imported when it is used."""

from importlib import import_module
from types import ModuleType

from mrspn.errors import InputError, Origin, suggestion

# For the transient of a process; `pipeline` builds the process and adds the steady state.
PROCESS_METHODS = ("auto", "talbot", "jagerman", "euler", "trapezoid", "collocation", "steps", "uniformization")
# For whole nets.
NET_METHODS = ("phase-type", "simulation")
METHODS = (*PROCESS_METHODS, *NET_METHODS)
PRECISE_METHODS = ("auto", "talbot", "jagerman", "euler")


def method_named(name: str) -> ModuleType:
    if name not in METHODS:
        raise InputError(f"unknown method '{name}'{suggestion(name, METHODS)}", Origin(entry="method"))
    package = "mrspn.solvers" if name in NET_METHODS else "mrspn.solvers.transient"
    return import_module(f"{package}.{name.replace('-', '_')}")
