"""These tests drive the page in Chromium, and compare what it shows with the library."""

import re
import shutil
import signal
from contextlib import AsyncExitStack, asynccontextmanager
from random import Random

import aiohttp
import numpy as np
import pytest
from PIL import Image
from playwright.async_api import async_playwright, expect
from samples import needs, text, vectors

from hamnet import Hamming, explain
from hamnet.codes import parse_code, product
from hamnet.codes._product import MAX_STEPS
from hamnet.link import Options
from hamnet_sim import Line, channel
from hamnet_sim.demo import landscape
from hamnet_sim.network import Network
from hamnet_sim.web._server import MAX_VISITORS

pytestmark = [pytest.mark.slow, needs("chromium")]
expect.set_options(timeout=60_000)
SEED = 3
TEXTBOOK = vectors("textbook")


@pytest.fixture
def faults():
    """Collect the page's errors, console messages and requests to other sites. Allow none."""
    faults = []
    yield faults
    assert faults == []


def allow_failed_connections(faults):
    """Drop the messages that Chromium logs when a WebSocket cannot connect."""
    failed = re.compile(r"WebSocket connection to 'ws://localhost:\d+/socket' failed")
    faults[:] = [fault for fault in faults if not failed.match(str(fault))]


@pytest.fixture
async def site(serve, faults):
    """Yield the open page, and its server."""
    url, server = serve("--listen", "localhost:0", "--seed", SEED)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport={"width": 1280, "height": 720})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: faults.append(f"{said.text} ({said.location['url']})"))
        page.on("request", lambda asked: asked.url.startswith(url) or faults.append(asked.url))
        await page.goto(url)
        yield page, server
        await browser.close()


@pytest.fixture
def page(site):
    return site[0]


def row(page, name):
    return page.locator(f'[data-row="{name}"]')


async def flip(page, position):
    bit = page.locator(f'#word-figure [aria-label^="Position {position}:"]')
    await bit.click()
    await expect(bit).to_have_attribute("aria-pressed", "true")


@pytest.mark.parametrize(("n", "k"), [(7, 4), (8, 4), (15, 11), (16, 11)])
async def test_a_word_is_the_librarys(page, n, k):
    code, rng, is_secded = Hamming(n, k), Random(n), n % 2 == 0
    data = [rng.getrandbits(1) for _ in range(k)]

    def shown(word):
        return list(text(word))

    await page.fill("#word-bits", " ".join(text(data)))
    await page.set_checked("#word-secded", is_secded)
    word = code.encode(data)
    await expect(row(page, "Sent")).to_have_text(shown(word))
    assert await page.locator("#word-figure circle").count() == 3 * (k == 4)
    headlines = "Corrected", "Detected" if is_secded else "Miscorrected"
    for position, headline in zip(rng.sample(range(1, n), 2), headlines, strict=True):
        await flip(page, position)
        word[position - 1] ^= 1
        decoded = code.decode(word)
        await expect(row(page, "Received")).to_have_text(shown(word))
        await expect(row(page, "Decoded")).to_have_text(shown(decoded.codeword))
        await expect(page.locator("#word-headline")).to_contain_text(headline)
        lit = " ".join(await page.locator("#word-figure text.fails").all_text_contents())
        assert sum(map(int, re.findall(r"Check (\d+) FAILS", lit))) == decoded.syndrome
        if decoded.corrected:
            reason = await page.inner_text("#word-reason")
            assert f"flips bit {decoded.syndrome}." in reason
            assert text(decoded.data) in reason
    if not is_secded:
        await page.get_by_role("button", name="Try the same flips with SECDED").click()
        await expect(page.locator("#word-headline")).to_contain_text("Detected")


async def test_the_page_gives_every_answer_in_the_textbooks(page):
    reason, working = page.locator("#word-reason"), page.locator("#word-working")
    for case in [*TEXTBOOK["encode"], *TEXTBOOK["decode"]]:
        is_received, from_right = "received" in case, case["first"] == "right"
        bits = case["received" if is_received else "data"]
        await page.get_by_label(
            "Received word" if is_received else "Data", exact=True
        ).first.check()
        await page.get_by_label("Number from the right").set_checked(from_right)
        await page.fill("#word-bits", bits)
        await expect(working).to_have_text(
            explain(bits, received=is_received, from_right=from_right)
        )
        await expect(page.locator("#word-title")).to_contain_text(f"({case['n']},{case['k']})")
        await expect(reason).to_contain_text(
            f"is {case['codeword']}, and the data is {case['data']}"
        )
        await expect(row(page, "Decoded")).to_have_text(list(case["codeword"]))
        failing = page.locator("#word-checks .fails > :first-child")
        await expect(failing).to_have_text([f"Check {n}" for n in case.get("failed_checks", [])])
        blamed = re.findall(r"flips bit (\d+)", await reason.inner_text()) or [0]
        assert int(blamed[0]) == case.get("bad_position", 0)


# Teachers store addresses, so each of these must keep its meaning in every later release.
ADDRESSES = {
    "#word?data=10011010": "10011010",
    "#word?received=011100101110": "011100101110 --received",
    "#word?data=1001101&odd&from-right&flip=3,6": "1001101 --odd --from-right --flip 3,6",
    "#word?data=1011&secded&flip=8": "1011 --secded --flip 8",
    "#word?data=0x9A&secded&from-zero&flip=0": "10011010 --secded --from-zero --flip 0",
    "#word?received=0110%20111": "0110111 --received",
}


async def test_an_address_holds_the_problem(page):
    url = page.url.partition("#")[0]
    for address, command in ADDRESSES.items():
        await page.goto(url + address)
        await expect(page.locator("#word-command")).to_have_text(f"hamnet explain {command}")
        assert page.url == url + address
    await page.click('#word-figure [aria-label^="Position 5:"]')
    await expect(page.locator("#word-headline")).to_have_text("No errors")
    await page.get_by_label("Hide the solution").check()
    await expect(page).to_have_url(f"{url}#word?received=0110011&exercise")
    await page.reload()
    await expect(page.locator("#exercise-question")).to_contain_text("0110011 was received")
    await expect(page.locator("#word-solution")).to_be_hidden()


async def test_refused_input_leaves_no_verdict_and_stays_text(page):
    url, note = page.url.partition("#")[0], page.locator("#word-note")
    await expect(page.locator("#word-verdict")).to_be_visible()
    for query, words in [
        ("data=<img src=x onerror=alert(1)>", "'<' is not a bit"),
        (f"data={'1' * 70_000}", "up to 64 bits"),
        ("data=1011&flip=<b>", "from 1 to 7"),
        ("received=10110011&exercise", "take it as SECDED"),
    ]:
        await page.goto(f"{url}#word?{query}")
        await expect(note).to_contain_text(words)
        await expect(page.locator("[data-view=word] :is(.result, img, b):visible")).to_have_count(0)


async def test_an_exercise_is_set_and_marked(page):
    code, headline = Hamming(12, 8, parity="odd"), page.locator("#exercise-headline")
    question = page.locator("#exercise-question")
    await page.fill("#word-bits", "10011010")
    await page.get_by_label("Odd parity").check()
    await page.get_by_role("button", name="New exercise").click()
    await expect(question).to_contain_text("Encode")
    word = code.encode(await page.input_value("#word-bits"))
    for answer, mark in ((text(1 - word), "Not yet"), ("2", "Not marked"), (text(word), "Right")):
        await page.fill("#exercise-answer", answer)
        await expect(headline).to_be_hidden()
        await page.get_by_role("button", name="Mark my answer").click()
        await expect(headline).to_be_visible()
        await expect(headline).to_contain_text(mark)
    await page.get_by_label("Received word", exact=True).check()
    await expect(question).to_contain_text("was received")
    await expect(headline).to_be_hidden()
    decoded = code.decode(await page.input_value("#word-bits"))
    await page.select_option("#exercise-error", str(decoded.syndrome or "none"))
    await page.fill("#exercise-answer", text(decoded.data))
    await page.keyboard.press("Enter")
    await expect(headline).to_be_visible()
    await expect(headline).to_contain_text("Right")
    await page.get_by_role("button", name="Show the solution").click()
    await expect(row(page, "Decoded")).to_have_text(list(text(decoded.codeword)))


async def test_the_controls_and_the_display_agree_after_back(page):
    await page.fill("#word-bits", "10110011101")
    await page.check("#word-secded")
    await page.click("nav >> text=A block")
    await page.fill("#block-count", "5")
    await page.goto("about:blank")
    await page.go_back()
    await expect(page.locator("#block-wrong")).not_to_be_empty()
    shown = await page.inner_text("#block-wrong"), await page.inner_text("#block-count-shown")
    assert shown == (await page.input_value("#block-count"),) * 2
    await page.go_back()
    await expect(row(page, "Sent")).to_have_count(16)
    await expect(page.locator("#word-bits")).to_have_value("10110011101")
    await expect(page.locator("#word-secded")).to_be_checked()


async def block_on(page):
    labels = await page.locator("#block-grid button").evaluate_all(
        "cells => cells.map(cell => cell.getAttribute('aria-label'))"
    )
    return np.array([int(label.split(": ")[1][0]) for label in labels], np.uint8).reshape(16, 16)


# With errors in these cells, the decoder's steps 5 and 6 repeat for ever.
LOOPING = [7, 26, 38, 44, 45, 61, 64, 69, 144, 158, 197, 199, 205, 215, 220, 229]


async def click_cells(page, numbers):
    await page.locator("#block-grid .cell").evaluate_all(
        "(cells, numbers) => numbers.forEach(number => cells[number].click())", numbers
    )


async def step_to_the_end(page, sent):
    """Check the tally at each step, and the last block. Return "looped", "stuck" or "settled"."""
    code, word_code = product(*parse_code("16,11x16,11")), Hamming(16, 11)
    order = [2, 4, 5, 6, 8, 9, 10, 11, 12, 13, 14, 0, 1, 3, 7, 15]  # A row has its data first.
    word = np.zeros((code.n, 1), np.uint8)
    word[code.place, 0] = await block_on(page)
    blocks = []
    while True:
        block = await block_on(page)
        blocks.append(block.tolist())
        failing = [(side @ word_code.H[:, order].T % 2).any(axis=1) for side in (block, block.T)]
        expected = [(block != sent).sum(), *(side.sum() for side in failing)]
        assert await page.locator(".tally dd").all_inner_texts() == list(map(str, expected))
        if await page.get_attribute("#block-step", "aria-disabled") == "true":
            break
        await page.click("#block-step")
    (detected,) = code.repair(word)[1]
    # The page stops at the first repeated block. The library loops until its limit of steps.
    first = blocks.index(blocks[-1])
    loop = blocks[first:-1]
    last = loop[(MAX_STEPS - first) % len(loop)] if loop else blocks[-1]
    assert word[code.place, 0].tolist() == last
    assert ("Detected" in await page.inner_text("#block-headline")) == detected
    assert (f"as it was at step {first}," in await page.inner_text("#block-reason")) == bool(loop)
    return "looped" if loop else "stuck" if detected else "settled"


async def test_a_block_ends_as_the_librarys_decoder_leaves_it(page):
    await page.click("nav >> text=A block")
    await expect(page.locator("#block-wrong")).to_have_text("16")
    await page.click("#block-clear")
    await expect(page.locator("#block-wrong")).to_have_text("0")
    sent, endings = await block_on(page), set()
    two_in_each_row = [16 * i + (i + offset) % 16 for i in range(16) for offset in (0, 1)]
    for errors, ending in ((LOOPING, "looped"), (two_in_each_row, "stuck")):
        await click_cells(page, errors)
        await expect(page.locator("#block-wrong")).to_have_text(str(len(errors)))
        assert await step_to_the_end(page, sent) == ending
        await page.click("#block-clear")
        await expect(page.locator("#block-wrong")).to_have_text("0")
    for count in (5, 14, 22, 38):
        await page.fill("#block-count", str(count))
        await expect(page.locator("#block-progress")).to_contain_text("Step 0 of")
        await expect(page.locator("#block-headline")).to_contain_text(re.compile(f"^{count} |Det"))
        await expect(page.locator("#block-wrong")).to_have_text(str(count))
        endings.add(await step_to_the_end(page, sent))
    assert endings == {"looped", "settled"}
    await page.fill("#block-count", "9")
    await expect(page.locator("#block-wrong")).to_have_text("9")
    await page.click("#block-play")
    await expect(page.locator("#block-headline")).to_contain_text("All corrected")


async def test_a_search_can_be_skipped_and_a_click_in_it_flips_one_bit(page):
    cells, progress = page.locator("#block-grid .cell"), page.locator("#block-progress")
    await page.click("nav >> text=A block")
    await page.click("#block-clear")
    await expect(progress).to_have_text("Step 0 of 0")
    await click_cells(page, LOOPING)
    await expect(progress).to_have_text("Step 0 of 6")
    await page.get_by_role("button", name="Skip to the end").click()
    await expect(progress).to_have_text("Step 6 of 6")
    await expect(page.locator("#block-reason")).to_contain_text("as it was at step 4")
    await page.click("#block-back")
    before = await block_on(page)
    await cells.first.click()
    await expect(progress).to_contain_text("Step 0 of")
    assert np.flatnonzero(before != await block_on(page)).tolist() == [0]


async def test_the_burst_that_the_page_offers_is_corrected(page):
    await page.click("nav >> text=A block")
    for _ in range(5):
        await page.click("#block-clear")
        await expect(page.locator("#block-wrong")).to_have_text("0")
        await page.click("#block-burst")
        await expect(page.locator("#block-wrong")).to_have_text("16")
        await page.click("#block-step")
        await expect(page.locator("#block-headline")).to_contain_text("All corrected in 1 step")


async def test_clear_leaves_nothing_of_a_scatter_that_was_under_way(page):
    await page.click("nav >> text=A block")
    await expect(page.locator("#block-wrong")).to_have_text("16")
    await page.locator("#block-scatter").evaluate(
        "scatter => { scatter.click(); document.getElementById('block-clear').click(); }"
    )
    await expect(page.locator("#block-wrong")).to_have_text("0")
    await page.locator("#block-grid .cell").first.click()
    await expect(page.locator("#block-wrong")).to_have_text("1")


async def counts_on(page):
    rows = await page.locator("#line-counts tbody tr").evaluate_all(
        "rows => rows.map(row => Array.from(row.cells, cell => cell.textContent))"
    )
    return {name: [int(cell.replace(",", "")) for cell in cells] for name, *cells in rows}


@asynccontextmanager
async def pausing_at(page, seconds):
    """Pause the line that the body starts at exactly this time, however busy the machine is."""
    clock, shown = page.locator("#line-clock"), f"After {seconds:.1f} s"
    await clock.evaluate(
        """(clock, shown) => new MutationObserver((_, observer) => {
            if (clock.textContent !== shown) return;
            observer.disconnect();
            document.getElementById("line-pause").click();
        }).observe(clock, { childList: true })""",
        shown,
    )
    yield
    await expect(clock).to_have_text(shown)


async def picture_on(page, way):
    """Return a way's pixels, without the left edge, where an arrow marks the newest row."""
    pixels = (
        await page.locator("canvas")
        .nth(way)
        .evaluate("canvas => Array.from(canvas.getContext('2d').getImageData(0, 0, 120, 80).data)")
    )
    return np.reshape(pixels, (80, 120, 4))[:, 6:, :3]


def as_picture(received, size):
    last = np.frombuffer(received[-size:], np.uint8)
    return np.roll(last, len(received) % size).reshape(80, 120, 3)[:, 6:]


async def test_a_line_has_the_librarys_counts_and_pictures(page):
    seconds = 9.2
    async with pausing_at(page, seconds):
        await page.click("nav >> text=A line")
    picture, size = landscape().data, round(5760 * seconds)
    data, counts = picture * 20, await counts_on(page)
    noises = [channel("bsc:0.01", seed=[SEED, 0, *way]) for way in ([0], [1], [2, 0], [2, 1])]

    bare = noises[0].apply(data[:size])
    code = Hamming(13, 8)
    words = noises[1].apply(code.encode_bytes(data[: size // 13 * 8]))
    decoded = code.decode(np.unpackbits(np.frombuffer(words, np.uint8)).reshape(-1, 13))
    network = Network(Line(rate=5760), noises[2], SEED)
    network.forward.channel, network.back.channel = noises[2:]
    sender, receiver = network.pair(Options(half_duplex=False))
    sender.link.write(data)
    network.clock.run(seconds)

    ways = bare, np.packbits(decoded.data).tobytes(), bytes(receiver.received)
    wrong = [sum(a != b for a, b in zip(got, data, strict=False)) for got in ways]
    stats = receiver.link.stats
    assert counts["Bytes wrong"] == wrong
    assert wrong[0] > wrong[1] > wrong[2] == 0
    assert counts["Bytes right"] == [len(got) - bad for got, bad in zip(ways, wrong, strict=True)]
    assert counts["Bits flipped"] == [noise.counts["bits flipped"] for noise in noises[:3]]
    assert counts["Words detected"] == [0, decoded.detected.sum(), stats.words_detected]
    assert counts["Bits corrected"][2] == stats.bits_corrected
    assert counts["Frames resent"] == [0, 0, sender.link.stats.retransmissions]
    for way, received in enumerate(ways):
        assert (await picture_on(page, way) == as_picture(received, len(picture))).all()
    await expect(page.locator("#line-state")).to_contain_text(re.compile(r"is 8\d%.* beat 92%"))


async def test_the_lines_controls_act_and_typed_text_stays_text(page):
    typed = "<img src=x onerror=alert(1)> <b>Grüße</b> &amp;"
    await page.click("nav >> text=A line")
    await page.check('[value="text"]')
    await page.fill("#line-text", typed)
    bare, _, link = await page.locator(".screen").all()
    await expect(link).to_contain_text(f"{typed} {typed}")
    await expect(bare.locator("mark").first).to_be_attached()
    assert await page.locator(".screen :is(img, b)").count() == 0
    assert await link.locator("mark").count() == 0
    await page.fill("#line-noise", "0")
    await expect(bare.locator("mark")).to_have_count(0)
    await page.check("#line-bursts")
    await expect(page.locator("#line-state")).to_contain_text("beat 99%")
    await expect(bare.locator("mark").first).to_be_attached()
    await page.check("#line-cut")
    await expect(bare).to_have_text(re.compile(r"^[· ]+$"))
    await page.uncheck("#line-cut")
    await expect(page.locator("#line-state")).to_contain_text("share of the line")
    counts = await counts_on(page)
    assert counts["Bytes lost"][0] > counts["Bytes lost"][2] == counts["Bytes wrong"][2] == 0
    await page.check("#line-fades")
    await expect(page.locator("#line-state")).to_contain_text("beat 94%")
    await page.fill("#line-text", "")
    await expect(page.locator("#line-note")).to_contain_text("type 1 to 400 characters")


async def test_text_shows_how_far_it_has_got(page):
    async with pausing_at(page, 0.1):
        await page.click("nav >> text=A line")
    await page.fill("#line-noise", "0")
    async with pausing_at(page, 0.8):
        await page.check('[value="text"]')
    # The page has 580 bytes of text, and 768 have been sent.
    await expect(page.locator(".progress").first).to_have_text("Pass 2: 32%")
    assert len(await page.locator(".older").first.text_content()) == 2 * 580 - 768


async def test_a_visitors_picture_is_fitted_and_the_built_in_one_comes_back(page, tmp_path):
    Image.new("RGB", (300, 500), (10, 200, 90)).save(tmp_path / "green.png")
    (tmp_path / "<b>.png").write_text("no picture")
    async with pausing_at(page, 0.1):
        await page.click("nav >> text=A line")
    await page.set_input_files("#line-file", tmp_path / "<b>.png")
    await expect(page.locator("#line-note")).to_contain_text("cannot read <b>.png")
    async with pausing_at(page, 3):
        await page.set_input_files("#line-file", tmp_path / "green.png")
    await expect(page.locator("#line-note")).to_contain_text("57,600 baud")
    top = (await picture_on(page, 2))[:10]  # The picture is 48 pixels wide, in the middle.
    assert (top[:, 30:78] == (10, 200, 90)).all()
    assert (np.delete(top, range(30, 78), axis=1) == 255).all()
    async with pausing_at(page, 2):
        await page.get_by_role("button", name="Use the built-in picture").click()
    built_in = as_picture(landscape().data, len(landscape().data))
    assert ((await picture_on(page, 2))[:5] == built_in[:5]).all()


async def tab_to(page, selector):
    await expect(page.locator(selector).first).to_be_visible()
    for _ in range(40):
        await page.keyboard.press("Tab")
        if await page.locator(f"{selector}:focus").count():
            return
    raise AssertionError(f"Tab never reaches {selector}")


async def test_every_view_works_by_keyboard(page):
    press = page.keyboard.press
    await tab_to(page, '#word-figure [aria-label^="Position 3"]')
    await press("Space")
    await expect(page.locator("#word-reason")).to_contain_text("flips bit 3")
    await press("Enter")  # the focus has stayed
    await expect(page.locator("#word-headline")).to_have_text("No errors")

    await tab_to(page, '[href="#block"]')
    await press("Enter")
    await tab_to(page, "#block-clear")
    await press("Enter")
    await tab_to(page, "#block-grid .cell")
    for key in ("ArrowDown", "ArrowRight", "ArrowRight", "Space"):
        await press(key)
    await expect(page.locator("#block-grid .wrong")).to_have_count(1)  # the answer has come
    await expect(page.locator("#block-grid .wrong")).to_have_attribute(
        "aria-label", "Row 2, column 3: 0, wrong"
    )
    await press("Tab")
    await press("Enter")
    await expect(page.locator("#block-headline")).to_contain_text("All corrected in 1 step")

    await tab_to(page, '[href="#line"]')
    await press("Enter")
    await tab_to(page, "#line-noise")
    await press("ArrowRight")
    await expect(page.locator("#line-noise-shown")).to_have_text("1 bit in 50 flips")
    await tab_to(page, "#line-cut")
    await press("Space")
    await expect(page.locator("#line-state")).to_contain_text("The line is cut")


# This lists the boxes that cut into a neighbour, or whose contents spill out of them.
OVERLAPS = """() => {
    const boxes = [...document.querySelectorAll(`.controls > *, #word-rows > *, #word-checks span,
        #word-figure, #block-grid, .verdict, .tally div, .way, figcaption, #line-counts,
        #line-state, #line-charts figure`)].filter(one => one.offsetParent);
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
    return boxes.filter(one => (one.scrollWidth > one.clientWidth + 1 && !one.matches("input"))
        || boxes.some(other => !one.contains(other) && !other.contains(one)
            && meet(one.getBoundingClientRect(), other.getBoundingClientRect()))
    ).map(one => one.outerHTML.slice(0, 80));
}"""
# This gives the height of the page without the written working and its heading.
HEIGHT_WITHOUT_WORKING = """() => {
    const working = document.querySelectorAll("#word-solution > h2, #word-working");
    working.forEach(part => part.hidden = true);
    const height = document.documentElement.scrollHeight;
    working.forEach(part => part.hidden = false);
    return height;
}"""


async def test_each_view_fits_a_projector_and_the_width_of_a_phone(page):
    async def check_fit(view):
        for width, height in ((1920, 1080), (1280, 720), (1024, 768), (390, 1500)):
            await page.set_viewport_size({"width": width, "height": height})
            size = await page.evaluate(
                "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
            )
            if view == "word":  # The written working is below the rest, and is meant to scroll.
                size[1] = await page.evaluate(HEIGHT_WITHOUT_WORKING)
            assert size == [width, height], view
            assert await page.evaluate(OVERLAPS) == [], (view, width)

    await page.fill("#word-bits", "10110011101")
    await page.check("#word-secded")
    await expect(row(page, "Sent")).to_have_count(16)
    await check_fit("word")
    await page.click('[href="#block"]')
    await expect(page.locator("#block-reason")).not_to_be_empty()
    await check_fit("block")
    async with pausing_at(page, 4):
        await page.click('[href="#line"]')
    await expect(page.locator("#line-state")).to_contain_text("share")  # This is its longest text.
    await check_fit("line")
    await page.locator("#line-counts td").evaluate_all(
        "cells => cells.forEach(cell => cell.textContent = '9,999,999')"  # That takes half an hour.
    )
    await check_fit("line")


async def test_the_page_shows_a_lost_connection_and_then_carries_on(site, serve, faults):
    page, server = site
    address = page.url.partition("#")[0]
    await page.set_viewport_size({"width": 390, "height": 600})
    await page.fill("#word-bits", "10011010")
    async with pausing_at(page, 1):
        await page.click("nav >> text=A line")
    before = await counts_on(page)
    await page.evaluate("scrollTo(0, 10_000)")
    server.terminate()
    assert server.finish() == (130, "hamnet: stopped\n")
    await expect(page.get_by_role("alert")).to_contain_text("connection to hamnet is lost")
    await expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)
    assert await page.evaluate("scrollY") > 300
    await page.fill("#line-noise", "0")
    async with pausing_at(page, 1.1):
        await page.click("#line-pause")
        serve("--listen", address)
    await expect(page.get_by_role("alert")).to_be_hidden()
    after = await counts_on(page)
    assert after["Bytes right"][0] == before["Bytes right"][0] + 576
    assert after["Bytes wrong"] == before["Bytes wrong"]
    await page.click("nav >> text=A word")
    await flip(page, 10)
    await expect(row(page, "Received")).to_have_text(list("011100101110"))
    allow_failed_connections(faults)


async def stop_the_clock(page):
    """Load the page again with a clock that only the test moves, and list its `sockets`."""
    await page.add_init_script(
        """window.sockets = [];
        WebSocket = class extends WebSocket {
            constructor(url) { super(url); sockets.push(this); }
        };"""
    )
    await page.clock.install(time=0)
    await page.clock.pause_at(3600)
    await page.reload()


async def expect_new_socket_after(page, milliseconds):
    before = await page.evaluate("sockets.length")
    await page.clock.run_for(milliseconds - 1)
    assert await page.evaluate("sockets.length") == before
    await page.clock.run_for(1)
    assert await page.evaluate("sockets.length") == before + 1


async def expect_working_for(page, bits):
    await expect(page.locator("#word-command")).to_have_text(f"hamnet explain {bits}")
    await expect(page.get_by_role("alert")).to_be_hidden()


async def test_a_server_that_is_silent_for_15_seconds_counts_as_lost(site, faults):
    page, server = site
    alert = page.get_by_role("alert")
    await stop_the_clock(page)
    await page.fill("#word-bits", "1001")
    await expect_working_for(page, "1001")
    await page.clock.run_for(60_000)  # An idle page waits for nothing, so it has no timeout.
    assert await page.evaluate("sockets.map(socket => socket.readyState)") == [1]
    server.send_signal(signal.SIGSTOP)
    try:
        await page.fill("#word-bits", "10011010")
        await page.clock.run_for(14_999)
        assert await alert.is_hidden()
        await page.clock.run_for(1)
        assert "connection to hamnet is lost" in await alert.inner_text()
        await expect_new_socket_after(page, 1000)
        await expect_new_socket_after(page, 15_000 + 1000)  # That socket never opens.
        assert await alert.is_visible()
    finally:
        server.send_signal(signal.SIGCONT)
    await expect_working_for(page, "10011010")
    allow_failed_connections(faults)


async def test_going_offline_shows_at_once_and_the_page_carries_on_afterwards(page, faults):
    await stop_the_clock(page)
    await page.fill("#word-bits", "1001")
    await expect_working_for(page, "1001")
    await page.context.set_offline(True)
    await expect(page.get_by_role("alert")).to_contain_text("connection to hamnet is lost")
    await page.context.set_offline(False)
    await expect_new_socket_after(page, 1000)
    await expect_working_for(page, "1001")  # The page had no question waiting.
    await page.context.set_offline(True)
    await expect(page.get_by_role("alert")).to_contain_text("connection to hamnet is lost")
    await page.fill("#word-bits", "10011010")
    await page.context.set_offline(False)
    await expect_new_socket_after(page, 1000)
    await expect_working_for(page, "10011010")
    # Chromium fetches the tab's icon again when the address changes, even while it is offline.
    no_icon = "Failed to load resource: net::ERR_INTERNET_DISCONNECTED"
    no_icon += f" ({page.url.partition('#')[0]}icon.svg)"
    faults[:] = [fault for fault in faults if fault != no_icon]


async def test_a_page_on_a_full_server_tries_again_every_15_seconds(page):
    url, alert = page.url.partition("#")[0], page.get_by_role("alert")
    await stop_the_clock(page)
    await page.goto("about:blank")
    connector = aiohttp.TCPConnector(limit=0)
    async with aiohttp.ClientSession(connector=connector) as session, AsyncExitStack() as stack:
        others = []
        while len(others) < MAX_VISITORS:
            other = await session.ws_connect(f"{url}socket", origin=url.rstrip("/"))
            stack.push_async_callback(other.close)
            await other.send_json({"ask": "ping"})
            if (await other.receive()).type is aiohttp.WSMsgType.TEXT:  # It has a seat.
                others.append(other)
        await page.goto(f"{url}#word?data=10011010")
        await expect(alert).to_contain_text("Too many pages are open")
        await alert.evaluate(
            """alert => new MutationObserver(() => window.hasBlinked ||= alert.hidden)
                .observe(alert, { attributeFilter: ["hidden"] })"""
        )
        for _ in range(5):
            await expect_new_socket_after(page, 15_000)
            await page.evaluate(
                """() => sockets.at(-1).readyState === WebSocket.CLOSED
                    || new Promise(closed => sockets.at(-1).addEventListener("close", closed))"""
            )
            assert "Too many pages are open" in await alert.inner_text()
        assert not await page.evaluate("window.hasBlinked")
        await others.pop().close()
        await expect_new_socket_after(page, 15_000)
        await expect_working_for(page, "10011010")
