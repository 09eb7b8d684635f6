"""The public surface, the order of the layers, and the examples in examples/."""

import ast
import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest
from samples import golden, needs

import hamnet
import hamnet_sim
from hamnet.cli._main import COMMANDS, build_app
from hamnet.link import LinkOptions

ROOT = Path(__file__).parent.parent
PURE_LAYERS = ["codes", "framing", "link", "bus", "formats"]
LAYERS = [
    *(
        f"hamnet.{name}"
        for name in [
            *PURE_LAYERS,
            "files",
            "carriers",
            "transport",
            "apps",
            "teaching",
            "contrib",
            "cli",
        ]
    ),
    *(
        f"hamnet_sim.{name}"
        for name in ["channels", "network", "proxy", "lab", "demo", "web", "cli"]
    ),
]
LINK_PARTS = [
    "wire",
    "path",
    "timers",
    "rate",
    "coding",
    "stream",
    "handshake",
    "lifecycle",
    "access",
    "receive",
    "send",
]
IO = {"asyncio", "socket", "serialx", "os", "time", "pathlib", "threading", "ssl"}


def surface():
    """Every public name, with its arguments or fields, and every command with its flags."""
    for package in (hamnet, hamnet_sim):
        for name in package.__all__:
            item = getattr(package, name)
            members = {name: item}
            if isinstance(item, type):
                public = {m for m in (*vars(item), *inspect.get_annotations(item)) if m[0] != "_"}
                members |= {
                    f"{name}.{member}": getattr(item, member, None) for member in sorted(public)
                }
            for path, member in members.items():
                takes = inspect.isfunction(member) or path in (
                    "Hamming",
                    "FrameEncoder",
                    "Serial",
                    "Hamming.from_parity_check",
                )
                arguments = (
                    [p for p in inspect.signature(member).parameters if p != "self"]
                    if takes
                    else []
                )
                yield " ".join([f"{package.__name__}.{path}", *arguments])
    yield " ".join(["options", *LinkOptions.__annotations__])
    for command in COMMANDS:
        arguments = build_app()[command].assemble_argument_collection(
            default_parameter=build_app().default_parameter
        )
        yield " ".join(["hamnet", command, *(n for a in arguments if a.show for n in a.names)])


def test_the_public_surface_is_as_released():
    """Lines of surface.txt may gain words, and new lines may come, but nothing may go."""
    assert list(surface()) == golden("surface.txt").read_text().splitlines()


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def folder_of(package):
    return ROOT.joinpath("sim" if package.startswith("hamnet_sim") else "", *package.split("."))


def test_every_package_is_a_layer():
    found = [*ROOT.glob("hamnet/[a-z]*/__init__.py"), *ROOT.glob("sim/hamnet_sim/*/__init__.py")]
    assert {path.parent for path in found} == set(map(folder_of, LAYERS))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_the_front_doors_of_those_before_it(layer):
    for path in folder_of(layer).rglob("*.py"):
        for module in imports(path):
            other = ".".join(module.split(".")[:2])
            if other in LAYERS and other != layer:
                assert LAYERS.index(other) < LAYERS.index(layer), f"{path} imports {module}"
                assert "._" not in module, f"{path} reaches into {module}"
                assert other != "hamnet.contrib" or layer == "hamnet.cli"
            if layer.removeprefix("hamnet.") in PURE_LAYERS:
                assert module.split(".")[0] not in IO, f"{path} does I/O"


@pytest.mark.parametrize("part", LINK_PARTS)
def test_a_part_of_the_link_imports_only_the_front_doors_of_those_before_it(part):
    earlier = [f"hamnet.link.{name}" for name in LINK_PARTS[: LINK_PARTS.index(part)]]
    used = {m for path in folder_of(f"hamnet.link.{part}").glob("*.py") for m in imports(path)}
    others = {m for m in used if m.startswith("hamnet.link") and f".{part}." not in m}
    assert used
    assert others <= {
        *earlier,
        *(f"hamnet.link._{name}" for name in ["options", "trace", "airtime"]),
    }


def modules_loaded_by(program):
    """Run the program in a new Python, and return the names of the modules that it has loaded."""
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def test_the_laboratory_needs_no_transport():
    loaded = modules_loaded_by("import hamnet_sim")
    assert "hamnet_sim.lab._plot" in loaded
    assert "hamnet.transport" not in loaded


def test_importing_loads_no_heavy_library():
    loaded = modules_loaded_by("from hamnet import *; import hamnet_sim")
    assert "hamnet.transport" in loaded
    assert not loaded & {"scipy", "matplotlib", "scapy", "dask", "distributed"}


@pytest.mark.parametrize(
    ("module", "unneeded"),
    [
        ("hamnet.cli", "asyncio"),
        ("hamnet.cli._send", "sqlite3"),
        ("hamnet.cli._receive", "sqlite3"),
    ],
)
def test_a_command_starts_without_what_it_does_not_use(module, unneeded):
    loaded = modules_loaded_by(f"import {module}")
    assert module in loaded
    assert unneeded not in loaded


@pytest.mark.parametrize(
    ("name", "unneeded"), [("explain", "hamnet.transport"), ("Serial", "hamnet.teaching")]
)
def test_a_public_name_loads_no_unrelated_layer(name, unneeded):
    loaded = modules_loaded_by(f"import hamnet; hamnet.{name}")
    assert "hamnet" in loaded
    assert unneeded not in loaded


def test_the_version_says_which_codec_runs(run, pytestconfig):
    forced = run("--version", env=os.environ | {"HAMNET_PURE_PYTHON": "1"}).stdout.decode()
    assert forced == f"hamnet {hamnet.__version__} (Python codec)\n"
    assert f"{pytestconfig.getoption('--codec') or ''} codec)" in run("--version").stdout.decode()


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("udp_link", "HELLO OVER UDP"),
        ("wrap_socket", "hello through a wrapped socket"),
        ("telemetry", "minute 3: 21.5 C"),
        pytest.param("ber_sweep", "theory 8.74e-04", marks=pytest.mark.slow),
        pytest.param("bursts", "depth 64", marks=pytest.mark.slow),
        ("scapy_frame", "b'crafted in Scapy' with 1 bit corrected"),
    ],
)
def test_examples_run(name, shown, start):
    example = start(ROOT / "examples" / f"{name}.py", program=[sys.executable])
    assert example.finish() == (0, "")
    assert shown in example.output.decode()


def test_the_serial_example_runs(noisy_ptys, start):
    *ports, _ = noisy_ptys("bsc:1e-2")
    program = [sys.executable, ROOT / "examples" / "serial_link.py"]
    alice, bob = start(ports[0], "alice", program=program), start(ports[1], "bob", program=program)
    assert (alice.finish(), bob.finish()) == ((0, ""), (0, ""))
    assert (alice.output[:14], bob.output[:16]) == (b"hello from bob", b"hello from alice")


@pytest.mark.slow
@needs("ssh-keygen")
@pytest.mark.parametrize(
    ("name", "client", "shown"),
    [("web", "get", "hello, alice\nhello, bob\n"), ("ssh", "call", "HELLO OVER SSH\n")],
)
def test_other_libraries_run_on_a_noisy_serial_line(
    name, client, shown, noisy_ptys, start, tmp_path
):
    a, b, _ = noisy_ptys("bsc:1e-2")
    subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", tmp_path / "key"], check=True)
    program, key = [sys.executable, ROOT / "examples" / f"{name}_over_serial.py"], ["key"]
    start("serve", a, *key * (name == "ssh"), program=program)
    for _ in range(2):
        example = start(client, b, *key * (name == "ssh"), program=program)
        assert (example.finish()[0], example.output.decode()) == (0, shown)
