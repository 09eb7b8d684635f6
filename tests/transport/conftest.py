import ssl

import pytest
import trustme


@pytest.fixture
def tls():
    authority = trustme.CA()
    server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("device.test").configure_cert(server)
    client = ssl.create_default_context()
    authority.configure_trust(client)
    return server, client
