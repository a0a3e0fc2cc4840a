import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "solvers": {"analysis", "ray_sim", "jobs", "tests", "ray", "pyarrow"},
    "analysis": {"solvers", "ray_sim", "jobs", "tests", "ray", "numba", "cvxpy"},
    "ray_sim": {"jobs", "tests"},
    "jobs": {"tests"},
}


def imported_packages(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    files = sorted((ROOT / package).rglob("*.py"))
    assert files
    wrong = {
        f"{file.relative_to(ROOT)} imports {name}"
        for file in files
        for name in FORBIDDEN[package].intersection(imported_packages(file.read_bytes()))
    }
    assert not wrong


def test_imports_inside_functions_are_seen():
    assert set(imported_packages("def f():\n import ray.util\n from jobs.x import y")) == {"ray", "jobs"}
