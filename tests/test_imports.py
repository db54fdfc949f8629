"""Imports run one way: each package may use only those before it, and no module comes back to itself."""

import ast
import graphlib
import tomllib
from functools import cache

import pytest

from tests.conftest import CHECKOUT

LAYERS = [
    *("basics", "audio", "models", "buses", "frontend", "agents", "blackboard", "separation", "mediator"),
    *("integrator", "notation", "results", "practice", "following", "running", "corrections", "app"),
    *("live", "inspector", "command"),
]
SETUP = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["tool"]["setuptools"]
MODULES = {
    ".".join([package, *path.relative_to(CHECKOUT / folder).with_suffix("").parts]).removesuffix(".__init__"): path
    for package, folder in SETUP["package-dir"].items()
    for path in (CHECKOUT / folder).rglob("*.py")
}
MOST_FILES = 22


def layer_of(module):
    name = "command" if module == "hearout.__main__" else [*module.split("."), "app"][1]
    return LAYERS.index(name if name in LAYERS else "app")


@cache
def imports_in(path):
    """Return the module and the name of each import, those inside functions too."""
    found = []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                found.append((whole, "") if whole in MODULES else (node.module, alias.name))
    return found


def own_imports(module):
    return {used for used, _ in imports_in(MODULES[module]) if used in MODULES}


def test_no_package_imports_a_later_one():
    upwards = [(one, used) for one in MODULES for used in own_imports(one) if layer_of(used) > layer_of(one)]
    assert not upwards


def test_notation_is_independent_of_the_listening():
    below = {LAYERS[layer_of(used)] for one in MODULES if ".notation" in one for used in own_imports(one)}
    assert below <= {"basics", "notation"}


def test_no_module_is_in_a_circle():
    order = list(graphlib.TopologicalSorter({module: own_imports(module) for module in MODULES}).static_order())
    assert len(order) == len(MODULES) > 100


def test_no_private_name_is_imported():
    private = [(one, name) for one, path in MODULES.items() for _, name in imports_in(path) if name.startswith("_")]
    assert [(one, name) for one, name in private if not name.endswith("__")] == []


@pytest.mark.parametrize("outside", ["training", "benchmarks", "scenarios", "tests"])
def test_the_product_needs_nothing_that_is_not_installed(outside):
    assert not [one for one, path in MODULES.items() for used, _ in imports_in(path) if used.split(".")[0] == outside]


def test_every_package_is_installed_and_can_be_taken_in_at_a_glance():
    packages = {module: path.parent for module, path in MODULES.items() if path.name == "__init__.py"}
    assert sorted(packages) == sorted(SETUP["packages"])
    assert not [name for name, folder in packages.items() if len(list(folder.glob("*.py"))) > MOST_FILES]
