"""This module lists the commands, and turns each error into one line and an exit status."""

import gc
import io
import os
import signal
import sys
import warnings
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter, UnusedCliTokensError

from hamnet import ArgumentError, HamnetError, __version__
from hamnet._native import accelerated
from hamnet.cli._terminal import say

# Each command has the package that holds it, and its line in `hamnet --help`.
COMMANDS = {
    "demo": ("hamnet_sim.cli", "Show error correction at work, in a terminal or a browser."),
    "send": ("hamnet.cli", "Send files, folders or a pipe across a noisy line."),
    "receive": ("hamnet.cli", "Receive files, folders or a pipe from a noisy line."),
    "bridge": ("hamnet.cli", "Carry other programs' traffic across a noisy line."),
    "ports": ("hamnet.cli", "List the serial ports of this computer."),
    "nodes": ("hamnet.cli", "List the nodes that answer on a bus, such as RS-485."),
    "encode": ("hamnet.cli", "Add forward error correction (FEC) to standard input."),
    "decode": ("hamnet.cli", "Correct the output of encode, and restore the data."),
    "probe": ("hamnet.cli", "Measure the bit error rate (BER) of a real line."),
    "channel": ("hamnet_sim.cli", "Add simulated noise to a pipe, sockets or virtual ports."),
    "ber": ("hamnet_sim.cli", "Measure the error rates of codes by simulation."),
    "explain": ("hamnet.cli", "Show the working of a Hamming code, step by step."),
    "export": ("hamnet.cli", "Write a code's matrices, or a Verilog encoder and decoder."),
    "completion": ("hamnet.cli", "Print a tab-completion script for a shell."),
}
_DESCRIPTION = """Make a noisy serial or UDP link clean, with error correction.

To see it work, run `hamnet demo`.
For the flags of a command, run `hamnet COMMAND --help`."""
_USAGE = {
    "encode": "it is a filter, so write `hamnet encode < FILE > OUTPUT`",
    "decode": "it is a filter, so write `hamnet decode < FILE > OUTPUT`",
    "ber": "each value needs its flag, as in `hamnet ber --code 7,4 --channel bsc:0.01`",
}


def build_app(command: str = "") -> App:
    """Return the parser. `command` names the command that is about to run, if that is known.

    The help of that command is its whole docstring. The others have only their summaries, so that
    listing them imports none of them.
    """
    app = App(
        name="hamnet",
        help=_DESCRIPTION,
        help_format="plaintext",
        version=lambda: f"hamnet {__version__} ({'C' if accelerated() else 'Python'} codec)",
        default_parameter=Parameter(
            negative=(), allow_leading_hyphen=False, show_default=_shown_default
        ),
        suppress_keyboard_interrupt=False,
    )
    for order, (name, (package, summary)) in enumerate(COMMANDS.items()):
        text = None if name == command else summary
        app.command(f"{package}._{name}:{name}", name=name, help=text, sort_key=order)
    return app


def _shown_default(value: object) -> str | None:
    """Return a flag's default for the help, or None if it has none or is a switch that is off."""
    if value is None or value is False:
        return None
    return f"{value:g}" if isinstance(value, float) else str(value)


def main() -> NoReturn:
    """Exit 0 on success, 1 if the job failed, 2 on misuse, and 130 if interrupted."""
    _stop_on_signals()
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Its encoding may lack some characters.
    try:
        app = build_app(sys.argv[1] if len(sys.argv) > 1 else "")
        app(print_error=False, exit_on_error=False, result_action="return_none")
        sys.stdout.flush()
    except UnusedCliTokensError as error:
        _fail(2, _advice_on_stray_argument(error))
    except CycloptsError as error:
        error.verbose = False
        _fail(2, " ".join(str(error).split()))
    except ArgumentError as error:
        _fail(2, str(error))
    except HamnetError as error:
        _fail(1, str(error))
    except OSError as error:
        # Python flushes standard output as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        _fail(1, f"{error.filename or 'cannot continue'}: {(error.strerror or str(error)).lower()}")
    except KeyboardInterrupt as interrupt:
        _fail(130, str(interrupt) or "interrupted")
    gc.freeze()  # A final garbage collection would only delay the exit.
    sys.exit(0)


def _advice_on_stray_argument(error: UnusedCliTokensError) -> str:
    command = " ".join(error.command_chain or ())
    stray = " ".join(error.unused_tokens or ())
    advice = _USAGE.get(command, f"see `hamnet {command} --help` for what it takes")
    return f"{command} does not take {stray!r}: {advice}"


def _stop_on_signals() -> None:
    """Treat SIGTERM and SIGHUP as Ctrl-C, so that the peer is told and our paths are removed."""

    def interrupt(number: int, _: object) -> None:
        if number != signal.SIGTERM:  # A closing terminal and its shell each send a SIGHUP.
            signal.signal(number, signal.SIG_IGN)
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, interrupt)
    # Under nohup, SIGHUP is ignored, and must stay so.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, interrupt)


def _fail(status: int, message: str) -> NoReturn:
    say(f"hamnet: {message}")
    sys.exit(status)
