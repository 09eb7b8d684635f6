"""Run SSH over a serial line with AsyncSSH. Run one command at each end, with the same KEY.

    ssh-keygen -t ed25519 -N "" -f KEY
    python ssh_over_serial.py serve /dev/ttyUSB0 KEY
    python ssh_over_serial.py call /dev/ttyUSB0 KEY

To keep this short, one key serves as both the host key and the user key.
With no hardware, make a noisy pair of ports first, and use /tmp/a and /tmp/b:

    hamnet channel bsc:1e-2 --listen pty:///tmp/a --to pty:///tmp/b
"""

import asyncio
import sys

import asyncssh

import hamnet


class Tunnel:
    """AsyncSSH calls these methods instead of the event loop's."""

    def __init__(self, url):
        self._url = url

    async def create_connection(self, protocol_factory, host, port):
        return await hamnet.create_connection(protocol_factory, self._url)

    async def create_server(self, protocol_factory, host, port):
        return await hamnet.create_server(lambda: protocol_factory(host, port), self._url)


def shout(process):
    process.stdout.write(process.command.upper())
    process.exit(0)


async def serve(url, key):
    server = await asyncssh.listen(
        tunnel=Tunnel(url),
        server_host_keys=[key],
        authorized_client_keys=asyncssh.import_authorized_keys(key.export_public_key().decode()),
        process_factory=shout,
    )
    await server.wait_closed()


async def call(url, key):
    trusted = ([key.convert_to_public()], [], [])
    async with asyncssh.connect(
        "device", tunnel=Tunnel(url), known_hosts=trusted, client_keys=[key], config=None
    ) as connection:
        print((await connection.run("hello over ssh", check=True)).stdout)


match sys.argv[1:]:
    case ["serve", url, key_file]:
        asyncio.run(serve(url, asyncssh.read_private_key(key_file)))
    case ["call", url, key_file]:
        asyncio.run(call(url, asyncssh.read_private_key(key_file)))
    case _:
        sys.exit(__doc__)
