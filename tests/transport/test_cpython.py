import json
import subprocess
import sys
from importlib.util import find_spec

import pytest
from samples import HERE

# docs/api.md gives the reasons. Most depend on timing, so each of these tests may also pass.
DIFFERS_ON_PURPOSE = {
    "test_wait_closed_basic": "self.assertFalse(task1.done())",
    "test_async_writer_api_exception_after_close": "ConnectionResetError not raised",
    "test_wait_closed_on_close_with_unread_data": "the peer aborted the connection",
    "test_unhandled_exception": "the peer aborted the connection",
    "test_unhandled_exceptions": "the peer aborted the connection",
    "test_unhandled_cancel": "the peer closed the connection before it had read everything",
}


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("test.test_asyncio"), reason="this Python lacks its own tests")
@pytest.mark.parametrize("scheme", ["tcp", "udp"])
def test_cpythons_own_tests_of_streams_and_servers_pass_on_links(scheme):
    command = [sys.executable, HERE / "cpython_suite.py", scheme]
    troubles = json.loads(subprocess.check_output(command))
    assert {"test_open_connection", "test_start_server", "test_drain_raises"} <= set(troubles)
    for name, trouble in troubles.items():
        is_expected = name in DIFFERS_ON_PURPOSE and DIFFERS_ON_PURPOSE[name] in trouble
        assert is_expected or not trouble, trouble
