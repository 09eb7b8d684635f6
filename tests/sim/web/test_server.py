import asyncio
import socket
import sys
import urllib.request
from functools import partial

import aiohttp
import pytest

from hamnet import ArgumentError
from hamnet_sim.web import _server, parse_place, serving
from hamnet_sim.web._server import Seats

SWITCHES = "received", "secded", "odd", "from_right", "from_zero", "exercise"
WORD = {"ask": "word", "bits": "1011", "flips": [], **dict.fromkeys(SWITCHES, False)}
TICK = {"ask": "tick", "ber": 0.01, "bursts": False, "fades": False, "cut": False}


@pytest.fixture
async def url(no_leaks, monkeypatch):
    monkeypatch.setattr(_server, "MAX_VISITORS", 3)
    async with serving(parse_place("0"), 0) as place:
        yield place.url


@pytest.fixture
async def site(url):
    async with aiohttp.ClientSession(url) as session:
        yield session


@pytest.fixture
def visit(site, url):
    return partial(site.ws_connect, "/socket", origin=url.rstrip("/"))


async def ask(page, question):
    await page.send_json(question)
    return await page.receive_json()


async def test_it_serves_its_own_files_and_no_others(site):
    async with site.get("/") as page:
        assert (page.status, page.content_type) == (200, "text/html")
        assert "default-src 'self'" in page.headers["Content-Security-Policy"]
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    for path in ("/_server.py", "/%2e%2e/_server.py", "/page/index.html"):
        async with site.get(path) as missing:
            assert missing.status == 404


@pytest.mark.parametrize("origin", ["http://elsewhere.test", "http://127.0.0.1:1", "null", None])
async def test_another_site_cannot_open_the_socket(visit, origin):
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await visit(origin=origin)


async def test_another_site_cannot_point_its_name_here(site, visit):
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await visit(origin="http://elsewhere.test", headers={"Host": "elsewhere.test"})
    for host, status in [
        ("elsewhere.test:80", 403),
        ("localhost", 200),
        (socket.gethostname(), 200),
    ]:
        async with site.get("/", headers={"Host": host}) as page:
            assert page.status == status


async def test_visitors_do_not_disturb_each_other(visit):
    async def watch(page, tick, **subject):
        await ask(page, {"ask": "line", **subject})
        return [await ask(page, tick) for _ in range(8)]

    async with visit() as page:
        alone = await watch(page, TICK)
    async with visit() as page, visit() as other, visit() as rude:
        await rude.send_str("x" * (_server.MAX_QUESTION + 1))
        beside, _ = await asyncio.gather(
            watch(page, TICK), watch(other, TICK | {"ber": 0.1, "cut": True}, text="mine")
        )
        assert (await rude.receive()).data == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
    assert beside == alone


async def test_a_flood_of_questions_waits_its_turn(visit):
    async with visit() as flood, visit() as page:
        for _ in range(500):
            await flood.send_json(WORD)
        answers = []

        async def count():
            async for answer in flood:
                answers.append(answer)

        counting = asyncio.create_task(count())
        for _ in range(3):
            assert (await ask(page, WORD))["outcome"] == "clean"
        assert 0 < len(answers) < 250
        counting.cancel()
        await asyncio.wait([counting])


async def test_a_page_beyond_the_limit_is_told_so(visit):
    async with visit() as first, visit(), visit(), visit() as fourth:
        assert (await fourth.receive()).data == aiohttp.WSCloseCode.TRY_AGAIN_LATER
        assert (await ask(first, WORD))["outcome"] == "clean"


def test_one_computer_cannot_keep_the_others_out():
    seats = Seats(4)
    leaving = [seats.take(page, page[0]) for page in ("a1", "a2", "a3", "a4", "a5", "b1", "c1")]
    assert leaving == [None, None, None, None, "a5", "a4", "a3"]


@pytest.mark.parametrize(
    ("typed", "place"),
    [
        ("", ("127.0.0.1", None)),
        (":8000", ("127.0.0.1", 8000)),
        (" 0.0.0.0:8000 ", ("0.0.0.0", 8000)),
        ("HTTP://Room-4.local:80/", ("Room-4.local", 80)),
        ("::", ("::", None)),
        ("[::1]", ("::1", None)),
    ],
)
def test_an_address_as_people_type_it(typed, place):
    assert parse_place(typed) == place


@pytest.mark.parametrize("typed", ["host:port", "70000", "udp://:80", "a b", "/dev/ttyUSB0"])
def test_a_bad_address_is_refused(typed):
    with pytest.raises(ArgumentError, match="--listen takes"):
        parse_place(typed)


def test_the_command_opens_a_browser_on_loopback_and_stops_cleanly(serve, tmp_path):
    browser = tmp_path / "browser"
    browser.write_text('#!/bin/sh\necho "opened $1" >&2\n')
    browser.chmod(0o755)
    url, server = serve("--web", browser=str(browser))
    assert url.startswith("http://127.0.0.1:")
    assert server.wait_for("opened") == f"opened {url}"
    assert serve("--web")[0] != url
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
        assert b"A word" in page.read()
    server.terminate()
    assert server.finish() == (130, "hamnet: stopped\n")


def test_the_command_names_what_is_wrong(run, start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("demo", "--listen", taken.getsockname()[1])
    assert (done.returncode, "address already in use" in done.stderr) == (1, True)
    done = run("demo", "--web", "--ber", "0.1")
    assert (done.returncode, "its own controls" in done.stderr) == (2, True)
    without = "import sys; sys.modules['aiohttp'] = None; from hamnet.cli import main; main()"
    status, errors = start("demo", "--web", program=[sys.executable, "-c", without]).finish()
    assert (status, errors) == (1, 'hamnet: the page needs aiohttp: pip install ".[web]"\n')
