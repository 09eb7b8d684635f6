"""List serial ports, open them, and explain why a port cannot be opened."""

import asyncio
import ctypes
import errno
import os
import sys
from typing import Any, NamedTuple

from hamnet._failures import describe
from hamnet.carriers._console import is_dev_tty
from hamnet.carriers._url import Address

_MAX_PORTS_NAMED = 8  # An error message lists at most this many ports.
_MAXDWORD = 0xFFFFFFFF
# With these Windows COMMTIMEOUTS, a read returns as soon as any bytes arrive. With the values that
# serialx sets, a read returns only after 10 ms of silence, which a busy line never has.
WINDOWS_TIMEOUTS = (_MAXDWORD, _MAXDWORD, _MAXDWORD - 1, 0, 0)
# Opening an Arduino's port restarts the board. A Mega's bootloader keeps running for as long as it
# receives bytes. If it receives none, it starts the sketch within about a second.
_BOOT_SECONDS = 1.2
# These are the USB ids of Arduino boards, and of the CH340 chip on most clones.
_BOARD_USB_IDS = ("2341:", "2a03:", "1a86:7523")


class Adapter(NamedTuple):
    """This describes one serial port.

    `stable_name` is a path that stays valid when the adapter is replugged. It is empty if the
    system has no such path.
    """

    device: str
    description: str
    usb_id: str
    stable_name: str


def list_adapters() -> list[Adapter]:
    """Return the serial ports of this computer, with USB adapters first."""
    import serialx

    adapters = [
        Adapter(
            port.resolved_device,
            " ".join(filter(None, [port.manufacturer, port.product, port.serial_number])),
            f"{port.vid:04x}:{port.pid:04x}" if port.vid and port.pid is not None else "",
            port.device if port.device != port.resolved_device else "",
        )
        for port in serialx.list_serial_ports()
    ]
    return sorted(adapters, key=lambda one: (not one.usb_id, len(one.device), one.device))


def settling_time(address: Address) -> float:
    """Return how many seconds to wait after opening this port, before sending anything."""
    if "settle" in address.settings:
        return float(address.settings["settle"])
    if address.is_remote_port or not address.settings.get("dtr", True):
        return 0.0
    names = address.place, os.path.realpath(address.place)
    usb_ids = (adapter.usb_id for adapter in list_adapters() if adapter.device in names)
    return _BOOT_SECONDS if next(usb_ids, "").startswith(_BOARD_USB_IDS) else 0.0


async def open_serial(address: Address) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Open a serial port. On failure, raise an OSError whose message gives the cause."""
    import serialx

    settings: dict[str, Any] = dict(address.settings, baudrate=address.baud, close_timeout=None)
    settings.pop("settle", None)
    if is_dev_tty(address.place):
        # /dev/tty is one file for all terminals, so a lock on it would shut the others out.
        settings["exclusive"] = False
    pins = {pin: settings.pop(pin) for pin in ("dtr", "rts") if pin in settings}
    for pin, level in pins.items():
        settings[f"{pin}_on_open"] = serialx.PinState.convert(level)
    if pins:  # Leave the pins unchanged on close, so that the next open does not reset a board.
        settings["dtr_on_close"] = settings["rts_on_close"] = serialx.PinState.UNDEFINED
    if address.is_remote_port:
        from hamnet.carriers._rfc2217 import RemotePort

        settings["transport_cls"] = RemotePort
    try:
        reader, writer = await serialx.open_serial_connection(url=address.place, **settings)
        try:
            if address.is_remote_port and pins:  # serialx sets the pins only on a local port.
                await writer.transport.set_modem_pins(**pins)
            if sys.platform == "win32" and not address.is_remote_port:
                _end_reads_promptly(writer.get_extra_info("serial").fileno())
        except BaseException:
            writer.transport.abort()
            raise
    except TimeoutError as error:
        raise OSError("no answer as RFC 2217 requires; for a raw port, use tcp://") from error
    except OSError as error:
        if address.is_remote_port or not (cause := _cause(error, address.place)):
            raise
        raise OSError(cause) from error
    except Exception as error:  # termios and serialx raise exceptions that are not OSError.
        raise OSError(*error.args) from error
    return reader, writer


def _end_reads_promptly(handle: int) -> None:
    if sys.platform == "win32":
        timeouts = (ctypes.c_uint32 * len(WINDOWS_TIMEOUTS))(*WINDOWS_TIMEOUTS)
        if not ctypes.windll.kernel32.SetCommTimeouts(ctypes.c_void_p(handle), timeouts):
            raise ctypes.WinError()


def _cause(error: OSError, device: str) -> str:
    """Return a more useful explanation than the system's message, or an empty string."""
    is_denied = isinstance(error, PermissionError)
    if error.errno in (errno.EBUSY, errno.EAGAIN) or (is_denied and sys.platform == "win32"):
        return "another program is using it"
    if is_denied:
        return describe(error) + _group_hint(device)
    if isinstance(error, FileNotFoundError):
        devices = [adapter.device for adapter in list_adapters()]
        named = ", ".join(devices[:_MAX_PORTS_NAMED]) + " and more" * (
            len(devices) > _MAX_PORTS_NAMED
        )
        others = f"the serial ports here are {named}" if named else "no serial port is plugged in"
        return f"{describe(error)}; {others}"
    return ""


def _group_hint(device: str) -> str:
    """Return advice on how to get permission to open the device, or an empty string."""
    if sys.platform == "win32":
        return ""
    import grp

    try:
        group = grp.getgrgid(os.stat(device).st_gid)
    except (OSError, KeyError):
        return ""
    if group.gr_gid == 0:
        return "; its group is root, so it needs a udev rule or sudo"
    name = group.gr_name
    return f"; join its group with `sudo usermod -aG {name} $USER`, and log in again"
