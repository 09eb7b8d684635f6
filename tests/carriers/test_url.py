import pytest
from samples import unix_only

from hamnet.carriers import parse_url


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("serial:///dev/ttyUSB0?baud=115200", "serial:///dev/ttyUSB0"),
        ("serial://dev/ttyUSB0", "serial:///dev/ttyUSB0"),
        (" /dev/serial/by-id/usb-FTDI_A:1 ", "serial:///dev/serial/by-id/usb-FTDI_A:1"),
        ("COM3", "serial://COM3"),
        ("serial:///COM3", "serial://COM3"),
        ("UDP://localhost:9000/", "udp://localhost:9000"),
        ("udp://:9000", "udp://127.0.0.1:9000"),
        ("RFC2217://moxa:4001/?baud=9600", "rfc2217://moxa:4001"),
        ("tcp:9000", "tcp://127.0.0.1:9000"),
        ("tcp://[::1]:80", "tcp://[::1]:80"),
        pytest.param("'unix:///run/my%20link'", "unix:///run/my link", marks=unix_only),
    ],
)
def test_urls_are_taken_as_people_type_them(typed, meant):
    assert str(parse_url(typed)) == meant


def test_serial_settings_give_the_byte_rate():
    assert parse_url("COM3").rate == 11520
    assert parse_url("/dev/x?BAUD=9,600&parity=even&stopbits=2").rate == 800
