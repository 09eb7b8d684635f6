"""Fuzz one parser of tests/parsers.py: python tests/fuzz/parser.py urls -max_total_time=60"""

import sys
from importlib import import_module
from pathlib import Path

import atheris

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
with atheris.instrument_imports(include=["hamnet", "hamnet_sim"]):
    parsers = import_module("parsers")

name, *options = sys.argv[1:]
atheris.Setup(
    [sys.argv[0], "-max_len=300", "-timeout=10", f"-dict={HERE / 'words.dict'}", *options],
    lambda raw: parsers.refusal(name, raw),
)
atheris.Fuzz()
