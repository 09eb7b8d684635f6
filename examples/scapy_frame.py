"""Build a frame in Scapy, flip a bit, and send it to a hamnet receiver, which corrects it.

This needs the scapy extra.
"""

import asyncio
import socket

import hamnet
from hamnet.contrib.scapy import Hamnet


async def main():
    wire = bytearray(bytes(Hamnet(code="72,64") / b"crafted in Scapy"))
    wire[25] ^= 0x10
    Hamnet(bytes(wire)).show()
    async with await hamnet.open_datagrams("udp://127.0.0.1:0", listen=True) as link:
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.sendto(wire, link.get_extra_info("sockname"))
        print(await link.receive(), "with", link.stats.bits_corrected, "bit corrected")


asyncio.run(main())
