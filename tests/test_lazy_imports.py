"""Test that the `hamnet` package loads each layer only when one of its names is used."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("name", "unneeded"), [("explain", "hamnet.transport"), ("Serial", "hamnet.teaching")]
)
def test_a_public_name_loads_no_unrelated_layer(name, unneeded):
    program = f"import sys, hamnet; hamnet.{name}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert unneeded not in loaded
