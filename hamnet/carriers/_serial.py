"""Serial ports: listing them, opening one, and saying why it cannot be opened."""

import asyncio
import ctypes
import errno
import os
import sys
from typing import Any, NamedTuple

from hamnet._failures import describe
from hamnet.carriers._url import Address

_MOST_NAMED = 8  # ports in a message
_MAXDWORD = 0xFFFFFFFF
# Windows' COMMTIMEOUTS under which a read ends as soon as it has any bytes. Under those that
# serialx sets, it ends only after 10 ms of silence, which a busy line does not have.
WINDOWS_TIMEOUTS = (_MAXDWORD, _MAXDWORD, _MAXDWORD - 1, 0, 0)
# Opening the port of an Arduino restarts it. A Mega's bootloader then stays on for as long as it
# hears bytes, but starts the sketch within about a second if it hears none.
_BOOT_SECONDS = 1.2
# These are the USB ids of Arduino, and of the CH340 on most of its clones.
_BOARD_USB_IDS = ("2341:", "2a03:", "1a86:7523")


class Adapter(NamedTuple):
    """`lasting_name` still leads to it after it is replugged, where the system has such a name."""

    device: str
    description: str
    usb_id: str
    lasting_name: str


def list_adapters() -> list[Adapter]:
    """USB adapters first."""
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
    """Return how many seconds to leave the line silent after this port has been opened."""
    if "settle" in address.settings:
        return float(address.settings["settle"])
    if address.is_remote_port or not address.settings.get("dtr", True):
        return 0.0
    names = address.place, os.path.realpath(address.place)
    usb_ids = (adapter.usb_id for adapter in list_adapters() if adapter.device in names)
    return _BOOT_SECONDS if next(usb_ids, "").startswith(_BOARD_USB_IDS) else 0.0


async def open_serial(address: Address) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Raises an OSError whose text is the cause."""
    import serialx

    settings: dict[str, Any] = dict(address.settings, baudrate=address.baud, close_timeout=None)
    settings.pop("settle", None)
    pins = {pin: settings.pop(pin) for pin in ("dtr", "rts") if pin in settings}
    for pin, level in pins.items():
        settings[f"{pin}_on_open"] = serialx.PinState.convert(level)
    if pins:  # they stay as they are when it closes, so that the next opening resets no board
        settings["dtr_on_close"] = settings["rts_on_close"] = serialx.PinState.UNDEFINED
    if address.is_remote_port:
        from hamnet.carriers._rfc2217 import RemotePort

        settings["transport_cls"] = RemotePort
    try:
        reader, writer = await serialx.open_serial_connection(url=address.place, **settings)
        try:
            if address.is_remote_port and pins:  # serialx sets them only on a local one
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
    except Exception as error:  # termios and serialx have their own kinds
        raise OSError(*error.args) from error
    return reader, writer


def _end_reads_promptly(handle: int) -> None:
    if sys.platform == "win32":
        timeouts = (ctypes.c_uint32 * len(WINDOWS_TIMEOUTS))(*WINDOWS_TIMEOUTS)
        if not ctypes.windll.kernel32.SetCommTimeouts(ctypes.c_void_p(handle), timeouts):
            raise ctypes.WinError()


def _cause(error: OSError, device: str) -> str:
    """What a user can act on, if that is more than the system says."""
    is_denied = isinstance(error, PermissionError)
    if error.errno in (errno.EBUSY, errno.EAGAIN) or (is_denied and sys.platform == "win32"):
        return "another program is using it"
    if is_denied:
        return describe(error) + _group_hint(device)
    if isinstance(error, FileNotFoundError):
        devices = [adapter.device for adapter in list_adapters()]
        named = ", ".join(devices[:_MOST_NAMED]) + " and more" * (len(devices) > _MOST_NAMED)
        others = f"the serial ports here are {named}" if named else "no serial port is plugged in"
        return f"{describe(error)}; {others}"
    return ""


def _group_hint(device: str) -> str:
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
