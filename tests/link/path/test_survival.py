import numpy as np
import pytest

from hamnet import FrameDecoder, FrameEncoder
from hamnet.codes import parse_code
from hamnet.framing import code_number
from hamnet.link.path._survival import survival
from hamnet_sim import channel


@pytest.mark.parametrize(
    ("code", "length", "ber"),
    [
        ("72,64", 500, 1e-3),
        ("512,502x64,63", 3900, 7e-4),
        ("64,57x64,57", 402, 0.016),
        ("24,18x24,18", 158, 0.04),
        ("16,11x16,11", 117, 0.05),
        ("15,11x15,11", 56, 0.035),
    ],
)
def test_the_model_of_frame_failure_matches_the_decoder(code, length, ber):
    wire, line = FrameEncoder(code).encode(bytes(length)), channel(f"bsc:{ber}")
    arrived = FrameDecoder().feed(b"".join(wire[:20] + line.apply(wire[20:]) for _ in range(400)))
    predicted = survival(code_number(parse_code(code)), length, ber)
    assert np.log(len(arrived) / 400) == pytest.approx(np.log(predicted), rel=0.5)
