"""Copy a user's function together with what it reaches: helpers, data, objects and modules.

cloudpickle cannot take this snapshot: it leaves the functions and data of an imported module shared
with the original. The tracer also needs this walk, to put its stand-ins in place of NumPy's calls.
"""

import copy
import sys
import sysconfig
from collections.abc import Callable
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_NEVER_THE_USERS = ("numpy", "scipy", "pandas", "numba", "nonrev", *sys.stdlib_module_names)


def _codes(code: CodeType) -> list[CodeType]:
    nested = (_codes(part) for part in code.co_consts if isinstance(part, CodeType))
    return [code, *(one for group in nested for one in group)]


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that the code, or a function within it, names."""
    return {name for one in _codes(code) for name in one.co_names}


def rebuilt(
    function: FunctionType, convert: Callable[[Any], Any], remember: Callable[[Any], Any]
) -> FunctionType:
    """A copy that sees `convert` of each global and closed-over value.

    `remember` gets the copy first, so that a function that calls itself is copied once.
    """
    code, scope = function.__code__, dict(function.__globals__)
    cells = tuple(CellType() for _ in code.co_freevars)
    duplicate = FunctionType(code, scope, function.__name__, function.__defaults__, cells)
    duplicate.__kwdefaults__ = function.__kwdefaults__
    remember(duplicate)
    for name in names_in(code) & scope.keys():
        scope[name] = convert(scope[name])
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        if original != CellType():  # a name that has no value yet
            cell.cell_contents = convert(original.cell_contents)
    return duplicate


class Copier:
    """Walks the user's own code and containers. `leaf` deals with everything else."""

    def __init__(self, leaf: Callable[[Any], Any], root: Any, **builtins: Any) -> None:
        """The copied functions see `builtins` in place of Python's own."""
        self._builtins = builtins
        self._leaf, self._copies = leaf, dict[int, tuple[Any, Any]]()
        self._home = str(getattr(root, "__module__", None)).partition(".")[0]
        self._names: set[str] = set()
        self._modules: list[tuple[Any, Any]] = []
        self.functions: list[FunctionType] = []

    def _is_users(self, module_name: Any) -> bool:
        package = str(module_name).partition(".")[0]
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        installed = str(file).startswith(_INSTALLED) or "-packages" in str(file)
        return package not in _NEVER_THE_USERS and (package == self._home or not installed)

    def copy(self, value: Any) -> Any:
        duplicate, pending = self._convert(value), True
        # Of a module or a class, only what some copied function names is copied.
        while pending:
            pending = False
            for original, holder in list(self._modules):
                for name in self._names & vars(original).keys():
                    if not name.startswith("__") and vars(holder).get(name) is vars(original)[name]:
                        setattr(holder, name, new := self._convert(vars(original)[name]))
                        pending |= new is not vars(original)[name]
        return duplicate

    def pairs(self) -> list[tuple[Any, Any]]:
        """Each original with its copy."""
        return list(self._copies.values())

    def _remember(self, original: Any, duplicate: Any) -> Any:
        self._copies[id(original)] = original, duplicate
        return duplicate

    def _convert(self, value: Any) -> Any:
        if isinstance(value, int | float | str | None):
            return value
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if type(value).__name__ == "CPUDispatcher":
            return self._convert(value.py_func)
        if isinstance(value, FunctionType) and self._is_users(value.__globals__.get("__name__")):
            return self._function(value)
        if isinstance(value, MethodType) and self._is_users(value.__func__.__module__):
            return MethodType(self._convert(value.__func__), self._convert(value.__self__))
        if isinstance(value, partial):
            function, *given = map(self._convert, (value.func, *value.args))
            return partial(function, *given, **self._convert(value.keywords))
        if isinstance(value, ModuleType) and self._is_users(value.__name__):
            module = self._remember(value, ModuleType(value.__name__))
            vars(module).update(vars(value))
            self._modules.append((value, module))
            return module
        if isinstance(value, type):
            return self._class(value) if self._is_users(value.__module__) else self._leaf(value)
        return self._container(value)

    def _function(self, function: FunctionType) -> FunctionType:
        self.functions.append(function)
        self._names |= names_in(function.__code__)
        duplicate = rebuilt(function, self._convert, partial(self._remember, function))
        for name, replacement in self._builtins.items():
            duplicate.__globals__.setdefault(name, replacement)
        duplicate.__defaults__ = self._convert(function.__defaults__)
        duplicate.__kwdefaults__ = self._convert(function.__kwdefaults__)
        vars(duplicate).update(self._convert(vars(function)))
        return duplicate

    def _class(self, kind: type) -> type:
        """A subclass with copies of the methods and the class's own data."""
        if type(kind) is not type or not all(
            self._is_users(b.__module__) for b in kind.__mro__[:-1]
        ):
            return kind
        subclass = self._remember(
            kind, type(kind.__name__, (kind,), {"__module__": kind.__module__})
        )
        for base in reversed(kind.__mro__[:-1]):
            for name, member in vars(base).items():
                # super() would find this very method again in the subclass.
                uses_super = "__class__" in getattr(
                    getattr(member, "__code__", 0), "co_freevars", ()
                )
                if (name == "__call__" or not name.startswith("__")) and hasattr(kind, name):
                    setattr(subclass, name, member if uses_super else self._convert(member))
        return subclass

    def _container(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return getattr(type(value), "_make", tuple)(map(self._convert, value))
        if isinstance(value, list | dict):
            duplicate = self._remember(value, copy.copy(value))
            for key in list(value) if isinstance(value, dict) else range(len(value)):
                duplicate[key] = self._convert(value[key])
            return duplicate
        own = self._is_users(type(value).__module__) and hasattr(value, "__dict__")
        if not (own or isinstance(value, SimpleNamespace)):
            return self._remember(value, self._leaf(value))
        duplicate = self._remember(value, copy.copy(value))
        vars(duplicate).update({name: self._convert(part) for name, part in vars(value).items()})
        if own:
            object.__setattr__(duplicate, "__class__", self._convert(type(value)))
        return duplicate
