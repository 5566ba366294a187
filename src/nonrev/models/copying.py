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
from typing import Any, NamedTuple

_INSTALL_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "jax",
    "numpyro",
    "nonrev",
    *sys.stdlib_module_names,
)
"""Packages that are never the user's own code, wherever they are installed."""
# CPython's flag for a class that is written in C, such as that of Cython's functions.
_IMMUTABLE_TYPE = 1 << 8


def package_of(module_name: Any) -> str:
    return str(module_name).partition(".")[0]


def nested_codes(code: CodeType) -> list[CodeType]:
    """Return this code object, and those of all the functions that are defined within it."""
    codes = [code]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            codes += nested_codes(constant)
    return codes


def names_in(code: CodeType) -> set[str]:
    """Return the globals and attributes that the code, or a function within it, names."""
    return {name for nested in nested_codes(code) for name in nested.co_names}


def _uses_super(member: Any) -> bool:
    code = getattr(member, "__code__", None)
    return "__class__" in getattr(code, "co_freevars", ())


def copy_function(
    function: FunctionType, convert: Callable[[Any], Any], remember: Callable[[Any], Any]
) -> FunctionType:
    """Return a copy that sees `convert(value)` in place of each global and closed-over value.

    `remember` gets the copy first, so that a function that calls itself is copied once.
    """
    code = function.__code__
    scope = dict(function.__globals__)
    cells = tuple(CellType() for _ in code.co_freevars)
    duplicate = FunctionType(code, scope, function.__name__, function.__defaults__, cells)
    duplicate.__kwdefaults__ = function.__kwdefaults__
    remember(duplicate)

    for name in names_in(code) & scope.keys():
        scope[name] = convert(scope[name])
    if function.__closure__ is not None:
        for cell, original in zip(cells, function.__closure__, strict=True):
            # An empty cell is a name that has no value yet.
            if original != CellType():
                cell.cell_contents = convert(original.cell_contents)
    return duplicate


class Copied(NamedTuple):
    original: Any
    duplicate: Any


class Copier:
    """Copies the user's own code and containers, each object once.

    Anything else becomes `leaf(value)`. Code is the user's if it is not installed, or is in the
    package of the function `root`. The copied functions see `builtins` in place of Python's own.
    """

    def __init__(self, leaf: Callable[[Any], Any], root: Any, **builtins: Any) -> None:
        self._leaf = leaf
        self._root_package = package_of(getattr(root, "__module__", None))
        self._builtins = builtins
        self._copies_by_id: dict[int, Copied] = {}
        self._modules: list[Copied] = []
        self._used_names: set[str] = set()
        self.functions: list[FunctionType] = []
        """The originals of the functions that were copied."""

    def copy(self, value: Any) -> Any:
        """Return a copy of the value, and of all that it reaches."""
        duplicate = self._convert(value)
        # A member of a module may be a function, which names further members.
        while self._copy_used_module_members():
            pass
        return duplicate

    def copies(self) -> list[Copied]:
        """Return each original with its copy."""
        return list(self._copies_by_id.values())

    def _is_users(self, module_name: Any) -> bool:
        package = package_of(module_name)
        if package in LIBRARIES:
            return False
        if package == self._root_package:
            return True
        file = str(getattr(sys.modules.get(package), "__file__", ""))
        is_installed = file.startswith(_INSTALL_FOLDERS) or "-packages" in file
        return not is_installed

    def _remember(self, original: Any, duplicate: Any) -> Any:
        self._copies_by_id[id(original)] = Copied(original=original, duplicate=duplicate)
        return duplicate

    def _convert(self, value: Any) -> Any:
        """Return the copy of any value, by the rule for its type."""
        if isinstance(value, int | float | str | None):
            return value
        if id(value) in self._copies_by_id:
            return self._copies_by_id[id(value)].duplicate
        if type(value).__name__ == "CPUDispatcher":  # a function that numba has compiled
            return self._convert(value.py_func)
        if isinstance(value, FunctionType) and self._is_users(value.__globals__.get("__name__")):
            return self._copy_function(value)
        if isinstance(value, MethodType) and self._is_users(value.__func__.__module__):
            return MethodType(self._convert(value.__func__), self._convert(value.__self__))
        if isinstance(value, partial):
            function = self._convert(value.func)
            return partial(function, *self._convert(value.args), **self._convert(value.keywords))
        if isinstance(value, ModuleType) and self._is_users(value.__name__):
            return self._copy_module(value)
        if isinstance(value, type):
            if self._is_users(value.__module__):
                return self._copy_class(value)
            return self._leaf(value)
        if isinstance(value, tuple):
            make = getattr(type(value), "_make", tuple)  # which keeps a named tuple's type
            return make(map(self._convert, value))
        if isinstance(value, list | dict):
            return self._copy_list_or_dict(value)
        return self._copy_object(value)

    def _copy_function(self, function: FunctionType) -> FunctionType:
        self.functions.append(function)
        self._used_names |= names_in(function.__code__)
        duplicate = copy_function(function, self._convert, partial(self._remember, function))
        for name, replacement in self._builtins.items():
            duplicate.__globals__.setdefault(name, replacement)
        duplicate.__defaults__ = self._convert(function.__defaults__)
        duplicate.__kwdefaults__ = self._convert(function.__kwdefaults__)
        vars(duplicate).update(self._convert(vars(function)))
        return duplicate

    def _copy_module(self, module: ModuleType) -> ModuleType:
        """Return a module that shares all its members, until `_copy_used_module_members`."""
        duplicate = self._remember(module, ModuleType(module.__name__))
        vars(duplicate).update(vars(module))
        self._modules.append(Copied(original=module, duplicate=duplicate))
        return duplicate

    def _copy_used_module_members(self) -> bool:
        """Copy the members of modules that some copied function names. Return whether any was."""
        has_copied = False
        for original, duplicate in list(self._modules):
            for name in self._used_names & vars(original).keys():
                member = vars(original)[name]
                is_shared = vars(duplicate).get(name) is member
                if is_shared and not name.startswith("__"):
                    converted = self._convert(member)
                    setattr(duplicate, name, converted)
                    if converted is not member:
                        has_copied = True
        return has_copied

    def _copy_class(self, cls: type) -> type:
        """Return a subclass with copies of the methods and of the class's own data.

        A class with a metaclass, or with a base that is not the user's, stays as it is.
        """
        bases = cls.__mro__[:-1]  # all but `object`
        if type(cls) is not type or not all(self._is_users(base.__module__) for base in bases):
            return cls
        subclass = type(cls.__name__, (cls,), {"__module__": cls.__module__})
        self._remember(cls, subclass)
        for base in reversed(bases):
            for name, member in vars(base).items():
                is_special = name.startswith("__") and name != "__call__"
                if is_special or not hasattr(cls, name):
                    continue
                # In a copy, super() would find this very method again.
                setattr(subclass, name, member if _uses_super(member) else self._convert(member))
        return subclass

    def _copy_list_or_dict(self, container: Any) -> Any:
        duplicate = self._remember(container, copy.copy(container))
        keys = list(container) if isinstance(container, dict) else range(len(container))
        for key in keys:
            duplicate[key] = self._convert(container[key])
        return duplicate

    def _copy_object(self, value: Any) -> Any:
        """Return a copy of a namespace or of an instance of the user's class, or else a leaf."""
        is_from_c = type(value).__flags__ & _IMMUTABLE_TYPE
        has_attributes = hasattr(value, "__dict__") and not is_from_c
        is_users = has_attributes and self._is_users(type(value).__module__)
        if not (is_users or isinstance(value, SimpleNamespace)):
            return self._remember(value, self._leaf(value))
        duplicate = self._remember(value, copy.copy(value))
        attributes = {name: self._convert(attribute) for name, attribute in vars(value).items()}
        vars(duplicate).update(attributes)
        if is_users:
            object.__setattr__(duplicate, "__class__", self._convert(type(value)))
        return duplicate
