"""envs/ and the imports must stay in step with pyproject.toml."""

import ast
import os
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
RUNTIME = PROJECT["dependencies"]
EXTRAS = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
PIN_FILES = {"requirements.txt": RUNTIME, "requirements-dev.txt": RUNTIME + EXTRAS}
CURE = "run envs/pin.sh"


def pin_lines(file):
    lines = (ROOT / "envs" / file).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def applicable(lines, **environment):
    requirements = map(Requirement, lines)
    return [r for r in requirements if not r.marker or r.marker.evaluate(environment)]


def pins(file, **environment):
    versions = {}
    for pin in applicable(pin_lines(file), **environment):
        (specifier,) = pin.specifier
        assert specifier.operator == "==" and canonicalize_name(pin.name) not in versions, pin
        versions[canonicalize_name(pin.name)] = specifier.version
    return versions


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
@pytest.mark.parametrize("file", PIN_FILES)
def test_pins_meet_every_declared_range(file, python):
    environment = {"python_version": python, "python_full_version": f"{python}.0"}
    pinned = pins(file, **environment)
    for declared in applicable(PIN_FILES[file], **environment):
        version = pinned.get(canonicalize_name(declared.name))
        assert version and version in declared.specifier, f"{declared} is at {version}: {CURE}"


def test_pins_are_exactly_what_the_dependencies_need():
    pinned = pins("requirements.txt")
    needed, queue = set(), applicable(RUNTIME)
    while queue:
        requirement = queue.pop()
        name = canonicalize_name(requirement.name)
        for extra in {"", *requirement.extras}:
            if (name, extra) not in needed:
                needed.add((name, extra))
                if metadata.version(name) != pinned.get(name, metadata.version(name)):
                    # CI installs the pins, so there a difference is a wrong pin.
                    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
                    give_up(f"{name} is not installed at its pinned version")
                queue += applicable(metadata.requires(name) or [], extra=extra)
    assert {name for name, _ in needed} == set(pinned), CURE


def test_tests_run_on_the_versions_that_users_get():
    assert pins("requirements.txt").items() <= pins("requirements-dev.txt").items(), CURE


def test_conda_environment_installs_the_pins_on_a_supported_python():
    dependencies = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    python, *others = dependencies
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert others == ["pip", {"pip": pin_lines("requirements.txt")}], CURE


def imported_modules(source):
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


def test_the_product_imports_only_what_it_declares():
    declared = {canonicalize_name(Requirement(line).name) for line in RUNTIME}
    available = {"l0fusion", *sys.stdlib_module_names} | {
        module
        for module, distributions in metadata.packages_distributions().items()
        if any(canonicalize_name(name) in declared for name in distributions)
    }
    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/*.py")]
    missing = {(s.name, m) for s in sources for m in imported_modules(s) if m not in available}
    assert sources and not missing
