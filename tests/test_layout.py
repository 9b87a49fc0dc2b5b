"""The layers, the public names, and the documents that list them."""

import ast
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sktd

ROOT = Path(__file__).parent.parent
LEVELS = {"_typing": 0, "_diagnostic": 0, "_warnings": 0, "_extras": 0, "_linear": 1, "theory": 1}
LEVELS |= {"_tables": 0, "_times": 0}
LEVELS |= {"_identification": 2, "_rows": 3, "_results": 4, "_diagnostics": 5, "_estimators": 6}
LEVELS |= {"_mending": 5, "_tracking": 7}
FRONT = 8
# The rooms of `_identification`, from the bottom. The search uses both of the second level.
ROOMS = {
    "data": 0,
    "paper": 1,
    "prediction_error": 1,
    "search": 2,
    "controller": 2,
    "inference": 3,
    "selection": 4,
    "identify": 5,
}
MAX_LINES = 450
PUBLIC = [
    "sktd",
    *(
        f"sktd.{name}"
        for name in ("datasets", "io", "metrics", "plotting", "survey", "theory", "tuning")
    ),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    paths = sorted((ROOT / "sktd").rglob("*.py"))
    assert len(paths) > 50
    for path in paths:
        level = LEVELS.get(path.relative_to(ROOT / "sktd").parts[0].removesuffix(".py"), FRONT)
        for package, *rest in imports(path):
            if package == "sktd":
                assert LEVELS.get(rest[0] if rest else "", FRONT) <= level, (path, rest)
            if package in ("sklearn", "pandas", "polars", "matplotlib"):
                assert level >= LEVELS["_estimators"], (path, package)
                assert not any(part.startswith("_") for part in rest), (path, rest)


def test_the_rooms_of_identification_import_only_from_lower_ones():
    folder = ROOT / "sktd" / "_identification"
    for path in set(folder.rglob("*.py")) - {folder / "__init__.py"}:
        own = path.relative_to(folder).parts[0].removesuffix(".py")
        for parts in imports(path):
            if parts[:2] == ["sktd", "_identification"] and parts[2] != own:
                assert ROOMS[parts[2]] < ROOMS[own], (path, parts)


def test_a_fit_reaches_identification_through_one_entry_point():
    """Beside it, the estimators take only values, and the algorithms that they hand to it."""
    called = {
        parts[-1]
        for name in ("fitting.py", "base.py")
        for parts in imports(ROOT / "sktd" / "_estimators" / name)
        if parts[:2] == ["sktd", "_identification"] and parts[-1].islower()
    }
    assert called == {"identify"}


def test_the_papers_folder_holds_its_four_algorithms():
    paths = (ROOT / "sktd" / "_identification" / "paper").glob("[!_]*.py")
    titles = [ast.get_docstring(ast.parse(path.read_text("utf-8"))).split(":")[0] for path in paths]
    assert sorted(titles) == [f"Algorithm {number}" for number in ("I", "II", "III", "IV")]


def test_no_file_is_long_and_each_folder_states_its_job():
    for path in (ROOT / "sktd").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert text.count("\n") <= MAX_LINES, path
        assert ast.get_docstring(ast.parse(text)), path


def test_each_folder_has_its_tests_and_its_line_in_the_code_map():
    code_map = (ROOT / "docs" / "code-map.md").read_text(encoding="utf-8")
    for path in (ROOT / "sktd").glob("*/__init__.py"):
        assert list((ROOT / "tests" / path.parent.name.lstrip("_")).glob("test_*.py")), path
        assert f"`{path.parent.name}/`" in code_map, path


def test_only_the_documented_modules_are_public():
    found = [module.name for module in pkgutil.walk_packages(sktd.__path__, "sktd.")]
    assert ["sktd", *(name for name in found if "._" not in name)] == PUBLIC


@pytest.mark.parametrize("module", PUBLIC)
def test_public_names_are_documented(module):
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    module = importlib.import_module(module)
    for name in module.__all__:
        assert f"`{name}`" in reference
        assert inspect.getdoc(getattr(module, name))


@pytest.mark.parametrize("cls", [sktd.RedundantDelayEstimator, sktd.SRIVCDelayEstimator])
def test_every_parameter_is_documented(cls):
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for name in cls().get_params():
        assert f"\n{name} : " in cls.__doc__ and f"`{name}`" in reference


def test_links_in_the_documents_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_importing_sktd_loads_no_extra():
    code = "import sys, sktd.plotting, sktd.io; print({'matplotlib', 'control'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
