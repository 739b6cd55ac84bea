"""Messages between the service and a worker."""

from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from daq.service.workers.wire import Wire


@given(st.lists(st.binary(max_size=50), max_size=8), st.integers(1, 200))
def test_messages_arrive_whole_and_in_order_however_the_bytes_are_cut(messages, size):
    sent, heard = bytearray(), []
    sender, receiver = Wire({}), Wire({"note": heard.append})
    sender.connection_made(SimpleNamespace(write=sent.extend, is_closing=lambda: False))  # stands in for the socket
    for message in messages:
        sender.tell("note", message)
    for start in range(0, len(sent), size):
        receiver.data_received(bytes(sent[start : start + size]))
    assert heard == messages
