"""The manual: its programs, its commands and their output, its links, and the messages it quotes.

The language of a fenced block says how it is tested:

    python, sh      it runs by itself
    shellsession    commands and their output, which run in one shell with those before them
    py              a file for such commands, named in its first line
    console         commands that need hardware, or never end; they only have to parse
"""

import ast
import contextlib
import os
import queue
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from samples import golden, needs

from hamnet.cli._main import build_app

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.glob("*.md"))]
ACTIVATED = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
# Unbuffered Python writes a line and its newline separately, so two programs' lines could merge.
ACTIVATED.pop("PYTHONUNBUFFERED", None)
PATIENCE = 120  # seconds for the next line of output


def fenced(language, text):
    return re.findall(f"^```{language}\n(.*?)^```", text, re.M | re.S)


def blocks(language):
    return [
        pytest.param(
            block, id=f"{page.stem}-{number}", marks=[pytest.mark.slow] * ("hamnet ber" in block)
        )
        for page in PAGES
        for number, block in enumerate(fenced(language, page.read_text()))
    ]


@pytest.mark.parametrize("program", blocks("python"))
def test_python_in_the_docs_runs_and_prints_what_its_comments_say(program, start):
    example = start("-c", program, program=[sys.executable])
    assert example.finish() == (0, "")
    for shown in re.findall(r"print\(.*\)  # (.*)", program):
        assert shown in example.output.decode()


@pytest.mark.slow
def test_the_first_example_is_short_and_prints_the_counts(start):
    program = fenced("python", (ROOT / "README.md").read_text())[0]
    example = start("-W", "error", "-c", program, program=[sys.executable])
    assert example.finish() == (0, "")
    flipped, corrected, _ = map(int, re.findall(rb"\d+", example.output))
    assert min(flipped, corrected) > 300  # The data alone has 48,000 bits.
    assert len(program.splitlines()) <= 12


@pytest.mark.parametrize("script", blocks("sh"))
def test_scripts_in_the_docs_run(script, start):
    status, errors = start(
        "-eo", "pipefail", "-c", script, program=["bash"], env=ACTIVATED
    ).finish()
    assert status == 0, errors


@pytest.mark.parametrize("script", blocks("console"))
def test_commands_in_the_docs_that_need_hardware_parse(script):
    for line in script.replace("\\\n", "").splitlines():
        program, *words = shlex.split(line, comments=True) or [""]
        if program == "hamnet":
            assert build_app().parse_args(words, exit_on_error=False)[0].__name__ == words[0]
        elif program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()


def sessions():
    """Each recipe is one, and so is any other page that shows commands with their output."""
    for page in PAGES:
        text = page.read_text()
        for part in text.split("\n## ") if page.stem == "recipes" else [text]:
            if fenced("shellsession", part):
                marks = [needs("minimodem")] if "minimodem" in part else []
                marks += [needs("ip", "ping", "socat")] if "ip netns" in part else []
                yield pytest.param(part, id=part.split("\n")[0].strip("# "), marks=marks)


def with_free_ports(session):
    """The ports that it names may be someone else's."""
    with contextlib.ExitStack() as stack:
        for port in set(re.findall(r"(?<=:)\d{4,5}\b", session)):
            free = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            session = re.sub(rf"\b{port}\b", str(free), session)
    return session


def bash_for(session):
    """Network namespaces are made inside one of the test's own, and their names vanish with it."""
    if "ip netns" not in session:
        return ["bash"]
    setup = "test -w /dev/net/tun && mount -t tmpfs none /run && ip netns add trial"
    command = ["unshare", "--mount", "--net", "sh", "-c", f"{setup} && exec bash"]
    if subprocess.run(command, input=b"", capture_output=True, check=False).returncode:
        pytest.skip("needs the right to make network namespaces and TUN interfaces")
    return command


@pytest.fixture
def shell(session, tmp_path):
    """A function that types a command, and waits for these lines of output, in any order."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    options = {"cwd": tmp_path, "env": ACTIVATED | {"no_proxy": "*"}, "start_new_session": True}
    bash, lines = subprocess.Popen(bash_for(session), **pipes, **options, bufsize=0), queue.Queue()
    reader = threading.Thread(target=lambda: [lines.put(line) for line in bash.stdout])
    reader.start()

    def type_in(command, shown):
        bash.stdin.write(f'{{ {command}\n}} </dev/null; echo "status $?"\n'.encode())
        awaited, seen = [*map(likeness, shown), "status 0"], []
        while awaited:
            try:
                seen.append(lines.get(timeout=PATIENCE).decode(errors="replace").rstrip())
            except queue.Empty:
                pytest.fail(f"{command} printed {seen}, and not {awaited}")
            assert not re.match("status [^0]|Traceback", seen[-1]), (command, seen)
            if matching := [pattern for pattern in awaited if re.fullmatch(pattern, seen[-1])]:
                awaited.remove(matching[0])

    with bash:
        yield type_in
        os.killpg(bash.pid, signal.SIGKILL)  # the group that this shell leads
        reader.join()


def likeness(line):
    """Counts and times may differ from run to run. A line with no word in it has none."""
    if not re.search("[a-z]{3}", line):
        return re.escape(line)
    return r"[\d,.]+".join(map(re.escape, re.split(r"\d[\d,.]*", line)))


@pytest.mark.slow
@needs("curl", "ssh", "/usr/sbin/sshd")
@pytest.mark.parametrize("session", list(sessions()))
def test_the_tutorial_and_the_recipes_run_as_shown(session, shell, tmp_path):
    if "sshd" in session and os.geteuid() == 0:
        os.makedirs("/run/sshd", exist_ok=True)  # which sshd then insists on
    session = with_free_ports(session)
    for program in fenced("py", session):
        (tmp_path / program.split()[1]).write_text(program)
    transcript = "".join(fenced("shellsession", session)).replace("\\\n", "")
    steps = re.split(r"(?m)^\$ ", transcript)[1:]
    assert steps
    for step in steps:
        command, *shown = filter(None, step.splitlines())
        shell(command, shown)


def test_every_flag_is_in_the_manual():
    manual = (DOCS / "commands.md").read_text() + (DOCS / "experiments.md").read_text()
    flags = re.findall(r"--[\w-]+", golden("surface.txt").read_text())
    assert {flag for flag in flags if not re.search(rf"{flag}\b", manual)} <= {"--uncoded"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], name


def test_troubleshooting_quotes_real_messages():
    sources = [*ROOT.glob("hamnet/**/*.py"), *ROOT.glob("sim/**/*.py")]
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_text())))
    strings = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    cells = re.findall(r"(?m)^\| (`.*?) \|", (DOCS / "troubleshooting.md").read_text())
    quoted = [message for cell in cells for message in re.findall("`(.*?)`", cell)]
    assert len(quoted) > 30
    assert [m for m in quoted if not all(p.strip() in strings for p in m.split("…"))] == []


def test_the_architecture_names_only_files_that_exist():
    sources = [*ROOT.glob("hamnet/**/*"), *ROOT.glob("sim/**/*"), *ROOT.glob("firmware/*")]
    paths = [
        path.as_posix()
        for path in [*sources, *ROOT.glob("tests/**/*"), *DOCS.iterdir(), *ROOT.iterdir()]
    ]
    named = set(re.findall(r"[\w/]+\.(?:py|c|h)\b", (DOCS / "architecture.md").read_text()))
    assert len(named) > 50
    missing = {name for name in named if not any(path.endswith(f"/{name}") for path in paths)}
    assert missing == set()
