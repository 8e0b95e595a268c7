"""Compile every kernel and module once, so that the workers that follow do not each do it."""

import pkgutil
from importlib import import_module

import gofreport
from gofreport.solvers.compiled import Kernel

if __name__ == "__main__":
    for module in pkgutil.walk_packages(gofreport.__path__, "gofreport."):
        for value in list(vars(import_module(module.name)).values()):
            if isinstance(value, Kernel):
                value.load()
