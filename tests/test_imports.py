"""How the packages import each other, and how they meet a user's own modules."""

import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]


def test_no_module_is_in_a_circle_of_imports():
    graph = grimp.build_graph("daq", "controllers", "drivers", "simulators", cache_dir=None)
    needs = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(needs).static_order())) == len(needs) > 400


@pytest.mark.parametrize(("folder", "other"), [("tests", "benchmarks"), ("benchmarks", "tests"), ("testbed", "tests")])
def test_tests_and_benchmarks_do_not_import_each_other(folder, other):
    starts = (f"from {other}", f"import {other}")
    files = (ROOT / folder).rglob("*.py")
    assert [
        file for file in files if any(line.strip().startswith(starts) for line in file.read_text().splitlines())
    ] == []


@pytest.mark.parametrize("name", ["controllers", "drivers"])
def test_a_users_module_that_hides_one_of_ours_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("")
    (tmp_path / "script.py").write_text("import daq")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert f"{tmp_path / name}.py hides Wattrig's own package `{name}`; rename it" in done.stderr
