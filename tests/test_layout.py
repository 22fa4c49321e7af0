"""Rules for the library's source that no linter checks."""

import ast
from collections import defaultdict

from tests.support.docs import ROOT

MODULES = {path.relative_to(ROOT): ast.parse(path.read_text()) for path in sorted((ROOT / "bitpeak").rglob("*.py"))}


def test_no_two_classes_share_a_name_but_the_samplers():
    homes = defaultdict(list)
    for path, module in MODULES.items():
        for node in module.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(path))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {
        "Sampler": ["bitpeak/dimod.py", "bitpeak/optuna.py"]
    }


def test_every_module_says_what_it_is_for():
    assert [path for path, module in MODULES.items() if not ast.get_docstring(module)] == []
