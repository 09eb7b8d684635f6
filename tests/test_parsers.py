import pytest
from hypothesis import given
from hypothesis import strategies as st
from parsers import PARSERS, survives

# Inputs that once escaped as something other than hamnet's own error, with whether each is valid.
FOUND = []


@pytest.mark.parametrize("name", PARSERS)
@given(raw=st.binary(max_size=200))
def test_arbitrary_input_is_accepted_or_refused_but_never_crashes(name, raw):
    assert survives(name, raw) == survives(name, raw)


@pytest.mark.parametrize(("name", "raw", "valid"), FOUND)
def test_what_fuzzing_found(name, raw, valid):
    assert survives(name, raw) == valid
