import shlex

import pytest
import typer

from nucore.cli.app import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_ends_with_examples_that_the_command_accepts(name):
    heading, *lines = COMMANDS[name].epilog.split("\n\n")
    own = [line for line in lines if line.startswith(f"nucore {name} ")]
    assert heading == "Example:"
    assert own
    for line in own:
        arguments = shlex.split(line.partition(" > ")[0], comments=True)[2:]
        COMMANDS[name].make_context(name, arguments)
