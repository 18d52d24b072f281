"""Finding dmgp from the interpreter of a program that is itself Python."""

import json
import sys

import pytest

from dmgp.c_library.bootstrap import connect

BUILD = {"python": "cpython-27", "path": ["/elsewhere"], "interface": {}, "stand_in": ""}


def test_a_program_that_has_dmgp_keeps_its_path():
    before = list(sys.path)
    assert callable(connect(json.dumps(BUILD), is_guest=1)) and sys.path == before


def test_packages_of_another_python_are_not_borrowed(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"built for cpython-27, .* install dmgp for"):
        connect(json.dumps(BUILD), is_guest=1)
    assert "/elsewhere" not in sys.path
