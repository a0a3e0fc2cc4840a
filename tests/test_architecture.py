"""Imports point down, between the packages and inside them."""

import ast
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "solvers": {"analysis", "ray_sim", "jobs", "tests", "ray", "pyarrow"},
    "analysis": {"solvers", "ray_sim", "jobs", "tests", "ray", "numba", "cvxpy", "jax"},
    "ray_sim": {"jobs", "tests", "jax"},
    "jobs": {"tests"},
}
# From the bottom up. A part may import only from the lines above its own.
LAYERS = {
    "solvers": """
        arrays kernel_cache
        compilation harvesters
        problem streams
        physics compiled_physics scheme
        solution features
        constraints models
        scorer mismatch joint paper general
        pipeline
        contract
        catalogue __init__
    """,
    "analysis": """
        errors wording statistics
        expressions stopping store matplotlib_loading
        lettering
        plot_keys
        reduction
        figures
        reporting
        api
        __init__
    """,
    "ray_sim": """
        errors limits messages signals packages bundled
        options values user_files scheduling
        plugins
        channels rectifiers
        study
        workers folder
        pools
        execution
        api commands
        cli __init__
        __main__
    """,
}
BUNDLED_MODELS = ROOT / "solvers/models/bundled"


def imported(source):
    """Dotted names, also from inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def sources(package):
    files = sorted((ROOT / package).rglob("*.py"))
    assert files
    return files


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    wrong = {
        f"{file.relative_to(ROOT)} imports {name}"
        for file in sources(package)
        for name in imported(file.read_bytes())
        if name.split(".")[0] in FORBIDDEN[package]
    }
    assert not wrong


@pytest.mark.parametrize("package", LAYERS)
def test_imports_inside_a_package_point_down(package):
    layers = {part: level for level, line in enumerate(LAYERS[package].split("\n")) for part in line.split()}
    wrong = set()
    for file in sources(package):
        part = file.relative_to(ROOT / package).with_suffix("").parts[0]
        assert part in layers, f"give {package}.{part} a layer"
        for first, *rest in (name.split(".") for name in imported(file.read_bytes())):
            target = rest[0] if rest and rest[0] in layers else "__init__"
            # Bundled models are written as users write theirs, from the top.
            is_public = target == "__init__" and file.parent == BUNDLED_MODELS
            if first == package and target != part and layers[target] >= layers[part] and not is_public:
                wrong.add(f"{file.relative_to(ROOT)} imports {target}")
    assert not wrong


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for package in FORBIDDEN
        for file in sources(package)
        for node in ast.parse(file.read_bytes()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert not [name for name, count in names.items() if count > 1]


def test_imports_inside_functions_are_seen():
    assert set(imported("def f():\n import ray.util\n from jobs.x import y")) == {"ray.util", "jobs.x.y"}
