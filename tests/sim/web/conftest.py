import os

import pytest
from samples import HAMNET


@pytest.fixture
def serve(start, pytestconfig):
    """Start `hamnet demo`, with no browser. Return the page's URL and the process."""
    program = [command] if (command := pytestconfig.getoption("--command")) else HAMNET

    def serve(*flags, browser="true"):
        server = start("demo", *flags, program=program, env=os.environ | {"BROWSER": browser})
        return server.url(), server

    return serve
