import socket

from device.address import free_address


def test_two_that_start_together_are_not_given_one_port():
    wished = free_address(0).port
    first, second = free_address(wished), free_address(wished)
    assert first.port == wished != second.port
    with socket.create_server(first), socket.create_server(second):
        pass


def test_a_port_that_is_in_use_is_not_given():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert free_address(port).port != port
