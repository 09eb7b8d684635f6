"""Record page.gif, the README's picture of the page. It needs the `test` extra, and Chromium."""

import asyncio
import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.async_api import async_playwright

from hamnet_sim.web import parse_place, serving

WINDOW = {"width": 1280, "height": 720}
SAVED_SIZE = 1024, 576


async def tour(page):
    """Walk through the page, and yield the milliseconds for which to show each picture."""
    for position in (5, 2):
        await page.click(f'#word-figure [aria-label^="Position {position}:"]')
        yield 2800
    await page.click("#word-try-secded")
    yield 2800
    await page.uncheck("#word-secded")
    await page.check('[value="received"]')
    await page.fill("#word-bits", "011100101110")
    yield 3200
    await page.click('[href="#block"]')
    yield 1500
    while await page.get_attribute("#block-step", "aria-disabled") == "false":
        await page.click("#block-step")
        yield 1300
    await page.click('[href="#line"]')
    for level in (4, 6, 7, 8, 9):
        await page.fill("#line-noise", str(level))
        await asyncio.sleep(8)
        yield 1600
    await page.fill("#line-noise", "7")
    await page.check("#line-fades")
    await asyncio.sleep(10)
    yield 2400


async def main():
    frames, durations = [], []
    async with serving(parse_place("0"), seed=0) as place, async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport=WINDOW)
        await page.goto(place.url)
        async for duration in tour(page):
            await page.mouse.move(0, 0)
            await asyncio.sleep(0.3)
            shot = Image.open(io.BytesIO(await page.screenshot())).convert("RGB")
            frames.append(shot.resize(SAVED_SIZE, Image.Resampling.LANCZOS))
            durations.append(duration)
    path = Path(__file__).with_name("page.gif")
    # The last picture comes first, for viewers that show only one.
    durations.insert(0, durations.pop())
    frames[-1].save(path, save_all=True, append_images=frames[:-1], duration=durations, loop=0)


asyncio.run(main())
