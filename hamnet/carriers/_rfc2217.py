"""A remote serial port on a serial server, reached by RFC 2217."""

from serialx.platforms.serial_rfc2217 import RFC2217SerialTransport
from serialx.platforms.serial_rfc2217.types import Rfc2217Command, SetBaudrateCmd


class RemotePort(RFC2217SerialTransport):
    """Wait for the server to confirm the baud rate, but no other setting.

    serialx waits for a reply to every setting, but ser2net and pySerial's server omit some replies.
    """

    async def _send_and_wait(self, cmd: Rfc2217Command) -> Rfc2217Command:
        if isinstance(cmd, SetBaudrateCmd):
            return await super()._send_and_wait(cmd)
        self._send_command(cmd)
        return cmd
