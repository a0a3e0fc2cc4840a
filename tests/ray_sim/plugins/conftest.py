import sys

import pytest


@pytest.fixture(autouse=True)
def forget_the_tests_modules(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__file__", "")).startswith(str(tmp_path)) and "_plugin_" not in name:
            del sys.modules[name]
