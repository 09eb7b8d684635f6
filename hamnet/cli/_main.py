"""The list of subcommands, and how errors become one line and an exit status."""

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

COMMANDS = {
    "demo": ("hamnet_sim.cli", "Show error correction at work, here or on a web page."),
    "send": ("hamnet.cli", "Send files, folders or a pipe across a link."),
    "receive": ("hamnet.cli", "Receive files, folders or a pipe from a link."),
    "bridge": ("hamnet.cli", "Carry unmodified programs across a link."),
    "ports": ("hamnet.cli", "List the serial ports of this computer."),
    "nodes": ("hamnet.cli", "List the nodes that answer on a bus."),
    "encode": ("hamnet.cli", "Protect standard input, for storage or a one-way link."),
    "decode": ("hamnet.cli", "Correct and unpack what encode wrote."),
    "probe": ("hamnet.cli", "Measure the errors of a real link."),
    "channel": ("hamnet_sim.cli", "Add noise as a filter, a proxy, a serial line or a bus."),
    "ber": ("hamnet_sim.cli", "Measure error rates by simulation."),
    "explain": ("hamnet.cli", "Show the working of a Hamming code, step by step."),
    "export": ("hamnet.cli", "Write a code's matrices, or Verilog for it."),
    "completion": ("hamnet.cli", "Print a script with which a shell completes commands."),
}
_USAGE = {
    "encode": "it is a filter, so write `hamnet encode < FILE > OUTPUT`",
    "decode": "it is a filter, so write `hamnet decode < FILE > OUTPUT`",
    "ber": "each value needs its flag, as in `hamnet ber --code 7,4 --channel bsc:0.01`",
}


def build_app() -> App:
    app = App(
        name="hamnet",
        help="Make a noisy link clean.",
        help_format="plaintext",
        version=lambda: f"hamnet {__version__} ({'C' if accelerated() else 'Python'} codec)",
        default_parameter=Parameter(negative=(), allow_leading_hyphen=False),
        suppress_keyboard_interrupt=False,
    )
    for order, (name, (package, summary)) in enumerate(COMMANDS.items()):
        app.command(f"{package}._{name}:{name}", name=name, help=summary, sort_key=order)
    return app


def main() -> NoReturn:
    """Exit 0 on success, 1 if the job failed, 2 on misuse, and 130 if interrupted."""
    _stop_on_signals()
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # its encoding may lack some characters
    try:
        build_app()(print_error=False, exit_on_error=False, result_action="return_none")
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
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the exit would flush, and fail again
        _fail(1, f"{error.filename or 'cannot go on'}: {(error.strerror or str(error)).lower()}")
    except KeyboardInterrupt as interrupt:
        _fail(130, str(interrupt) or "interrupted")
    gc.freeze()  # a last collection would only delay whoever waits for the exit
    sys.exit(0)


def _advice_on_stray_argument(error: UnusedCliTokensError) -> str:
    command = " ".join(error.command_chain or ())
    stray = " ".join(error.unused_tokens or ())
    advice = _USAGE.get(command, f"see `hamnet {command} --help` for what it takes")
    return f"{command} does not take {stray!r}: {advice}"


def _stop_on_signals() -> None:
    """SIGTERM and SIGHUP act as Ctrl-C does, so that the peer is told and paths are removed."""

    def interrupt(number: int, _: object) -> None:
        if number != signal.SIGTERM:  # a closing terminal and its shell each send a SIGHUP
            signal.signal(number, signal.SIG_IGN)
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, interrupt)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, interrupt)


def _fail(status: int, message: str) -> NoReturn:
    say(f"hamnet: {message}")
    sys.exit(status)
