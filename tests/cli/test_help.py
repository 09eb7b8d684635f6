"""These tests cover what `--help` shows in a terminal of 80 columns."""

import inspect
import os

import pytest

from hamnet.cli._main import COMMANDS, build_app


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_the_whole_description_and_explains_every_flag(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    app = build_app(command)
    app([command, "--help"], result_action="return_none")
    shown = capsys.readouterr().out
    description = inspect.getdoc(app[command].default_command).partition("\nParameters\n")[0]
    assert description in shown  # This fails if a line is so long that the terminal breaks it.
    assert "[default: False]" not in shown
    arguments = app[command].assemble_argument_collection(
        default_parameter=app.default_parameter, parse_docstring=True
    )
    for argument in arguments:
        if argument.show:
            assert argument.parameter.help, argument.name
            assert f"{argument.name} STR" not in shown


def test_the_command_shows_a_subcommands_whole_description(run):
    done = run("decode", "--help", env=os.environ | {"COLUMNS": "80"})
    assert b"Example: hamnet decode" in done.stdout
