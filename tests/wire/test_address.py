import pytest

from placement_service import InputError
from placement_service.wire.address import parse_address


@pytest.mark.parametrize("text", ["127.0.0.1:0", "[::1]:65535", "placer.example-1.invalid:50051"])
def test_an_address_reads_back_the_same(text):
    assert str(parse_address(text)) == text


@pytest.mark.parametrize("text", ["", "50051", ":50051", "host", "::1:80", "a:65536", "http://a:1", "a:1\n"])
def test_anything_else_is_bad_input(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        parse_address(text)
