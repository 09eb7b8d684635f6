"""These tests run the commands on a bus."""

import os
import select
import socket

import pytest
from samples import noise

from hamnet import ArgumentError
from hamnet.apps import local_address
from hamnet.cli._arguments import read_nodes

LINE = "bsc:1e-4", "--baud", 115200, "--echo"


@pytest.mark.slow
def test_files_go_to_one_node_and_come_from_another(noisy_bus, start, run, tmp_path):
    host, (a, b) = noisy_bus(2, *LINE)
    for seed, name in enumerate(["up", "down"]):
        (tmp_path / name).write_bytes(noise(8000, seed))
    nodes = [
        start("receive", a, "to-node/", "--as-node", 3),
        start("send", b, "up", "--as-node", 9),
    ]
    while (listed := run("nodes", host, "2-4,9", "--answer-timeout", 0.3).stdout) != b"3\n9\n":
        assert set(listed.split()) < {b"3", b"9"}  # A node may still be starting.
        assert [node.poll() for node in nodes] == [None, None]
    assert run("send", host, "down", "--node", 3).returncode == 0
    assert run("receive", host, "to-host/", "--node", 9).returncode == 0
    assert [node.finish()[0] for node in nodes] == [0, 0]
    assert (tmp_path / "to-node" / "down").read_bytes() == noise(8000, 1)
    assert (tmp_path / "to-host" / "up").read_bytes() == noise(8000, 0)


@pytest.mark.slow
def test_one_bridge_gives_each_node_a_pty_though_another_is_absent(noisy_bus, start, tmp_path):
    host, ports = noisy_bus(2, *LINE)
    bridge = start("bridge", f"pty://{tmp_path}/node", host, "--node", "1-3")
    for node, port in enumerate(ports, 1):
        with socket.create_server(("127.0.0.1", 0)) as server:
            server.settimeout(60)
            local = f"tcp://:{server.getsockname()[1]}"
            start("bridge", local, port, "--as-node", node, "--listen", "link")
            bridge.wait_for(f"node {node}: link up")
            pty = os.open(tmp_path / f"node{node}", os.O_RDWR | os.O_NOCTTY)
            with server.accept()[0] as program, open(pty, "r+b", buffering=0) as terminal:
                terminal.write(b"%d" % node)
                assert program.recv(1) == b"%d" % node
                program.sendall(b"!")
                assert select.select([terminal], [], [], 60)[0]
                assert terminal.read(1) == b"!"
    bridge.terminate()
    assert bridge.finish()[0] == 130
    assert list(tmp_path.glob("node*")) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["nodes", "PORT", "1-2"], 1, "no node answers"),
        (["send", "PORT", "--node", 7, "--timeout", 0.5], 1, "node 7: no answer"),
        (["send", "PORT", "--node", "1,2"], 2, "only a bridge reaches several"),
        (["send", "PORT", "--node", 1, "--as-node", 2], 2, "cannot be used with --as-node"),
        (["receive", "udp://:0", "--as-node", 2], 2, "a bus needs a serial port"),
        (["bridge", "-", "PORT", "--node", "1-2"], 2, "standard streams reach one node"),
        (["channel", "bsc:0", "--listen", "pty://a", *["--to", "pty://b"] * 2], 2, "needs --baud"),
    ],
)
def test_a_failure_names_its_cause(arguments, status, cause, run, silent_pty):
    done = run(*(silent_pty if word == "PORT" else word for word in arguments))
    assert (done.returncode, cause in done.stderr) == (status, True), done.stderr


@pytest.mark.parametrize("text", ["1-3,9", " 1 - 3, 9, ", "1..3 9", "3-1;9,2", "1\u20133,009"])
def test_a_list_of_nodes_may_be_typed_in_many_ways(text):
    assert read_nodes(text) == [1, 2, 3, 9]


@pytest.mark.parametrize("text", ["", "0", "1-248", "a", "1-", "-1", "1.5"])
def test_a_bad_list_of_nodes_is_refused(text):
    with pytest.raises(ArgumentError, match=r"not a list of nodes|from 1 to 247"):
        read_nodes(text)


@pytest.mark.parametrize(
    ("text", "own"), [("tcp://:7000", "tcp://127.0.0.1:7012"), ("tcp://:0", "tcp://127.0.0.1:0")]
)
def test_each_node_of_a_bridge_gets_its_own_port(text, own):
    assert str(local_address(text, 12)) == own
