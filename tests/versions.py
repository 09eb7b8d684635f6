"""The releases that the working tree must work with, and marks that choose among them."""

import pytest

RELEASES = {
    "1.0.0": "ea4bf5b972f04c449d47a339b5d5e959959a0d8b",
    "1.1.0": "d04a68fe424bc1989c8b4d7233374cb6221098f5",
}


def only(*releases):
    """Run a test in tests/releases against these releases alone."""
    return pytest.mark.parametrize("released", releases, indirect=True)


def since(first):
    """Run a test in tests/releases against this release and every later one."""
    names = list(RELEASES)
    return only(*names[names.index(first) :])
