from hamnet.carriers import list_adapters
from hamnet.cli._terminal import printable, say


def ports() -> None:
    """List the serial ports of this computer, USB adapters first."""
    adapters = [[printable(cell) for cell in adapter] for adapter in list_adapters()]
    if not adapters:
        say("no serial port is plugged in")
    widths = [max(map(len, column)) for column in zip(*adapters, strict=True)]
    for cells in adapters:
        padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=True) if width)
        print("  ".join(padded).rstrip())
