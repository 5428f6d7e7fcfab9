"""Offers to upgrade the connection, and endless headers."""

import contextlib
import itertools
import json

import httptools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nuserve.http.protocol import MOST_HEAD_BYTES, HeadTooLarge, UpgradeFilter
from tests.support.serving import wait_for

OFFER = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABk"}


@pytest.mark.slow
def test_an_offer_of_http2_keeps_its_body_anywhere_in_a_connection(server, model):
    texts = ["the value"], ["upgrade: h2c"] * 9000
    with contextlib.closing(server.connect()) as connection:
        for headers, sent, is_chunked in itertools.product(({}, OFFER, {}, OFFER), texts, (False, True)):
            body = json.dumps({"texts": sent}).encode()
            connection.request(
                "POST", "/v1/score", iter([body[:12], body[12:]]) if is_chunked else body, headers
            )
            assert json.load(connection.getresponse())["results"] == model.report(sent)


@pytest.mark.slow
def test_endless_headers_are_cut_off(server):
    with contextlib.closing(server.connect()) as connection:
        connection.send(b"GET /healthz HTTP/1.1\r\nPadding: ")

        def is_cut_off():
            try:
                connection.send(b"a" * 16_384)
            except ConnectionError:
                return True

        assert wait_for(is_cut_off, "the connection to close")
    assert server.get("/healthz", {"Padding": "a" * 30_000}).status == 200


class Bodies(list):
    def on_message_begin(self):
        self.append(b"")

    def on_body(self, piece):
        self[-1] += piece


# Bodies that look like heads, which the filter must leave alone.
FRAGMENTS = [
    b"\r\n",
    b"\r\n\r\n",
    b"Upgrade: h2c",
    b"Content-Length: 7",
    b"0",
    b"a",
    b"Transfer-Encoding: chunked",
]
PIECES = st.lists(st.sampled_from(FRAGMENTS), max_size=6)
REQUESTS = st.lists(
    st.tuples(st.sampled_from([b"", b"Upgrade", b"uPGRADE"]), st.booleans(), st.booleans(), PIECES)
)


def write_request(upgrade, is_chunked, has_extras, pieces):
    head = b"POST /v1/score HTTP/1.1\r\nConnection: Upgrade\r\n" + (upgrade + b": h2c\r\n") * bool(upgrade)
    if not is_chunked:
        body = b"".join(pieces)
        return head + b"Content-Length: %d\r\n\r\n%b" % (len(body), body) + b"\r\n" * has_extras
    chunks = b"".join(b"%X%b\r\n%b\r\n" % (len(piece), b";a=b" * has_extras, piece) for piece in pieces)
    return head + b"Transfer-Encoding: chunked\r\n\r\n%b0\r\n%b\r\n" % (chunks, b"Sum: 1\r\n" * has_extras)


@given(REQUESTS, st.integers(1, 400))
def test_the_parser_gets_every_body_whole_however_the_stream_is_cut(requests, size):
    stream = b"".join(itertools.starmap(write_request, requests))
    bodies, upgrades = Bodies(), UpgradeFilter()
    parser = httptools.HttpRequestParser(bodies)
    for at in range(0, len(stream), size):
        parser.feed_data(upgrades.feed(stream[at : at + size]))
    assert bodies == [b"".join(pieces) for *_, pieces in requests]


@given(st.lists(st.sampled_from([*FRAGMENTS, b"\n", b"f" * 40, b"9" * 40, b"\xff", b":"]), max_size=30))
def test_garbage_passes_through_to_the_parser(pieces):
    upgrades = UpgradeFilter()
    assert b"".join(map(upgrades.feed, pieces)).replace(b"-Ignored", b"") == b"".join(pieces)


def test_the_bound_on_a_head_is_exact():
    head = b"GET / HTTP/1.1\r\nA: ".ljust(MOST_HEAD_BYTES - 4, b"a") + b"\r\n\r\n"
    assert UpgradeFilter().feed(head * 2) == head * 2
    with pytest.raises(HeadTooLarge):
        UpgradeFilter().feed(b"G" + head)


@pytest.mark.slow
def test_a_head_without_a_body_is_not_held_back(server):
    with contextlib.closing(server.connect()) as connection:
        for method in ("HEAD", "GET", "HEAD"):
            connection.request(method, "/healthz")
            reply = connection.getresponse()
            assert (reply.status, bool(reply.read())) == (200, method == "GET")
    assert server.request("HEAD", "/healthz", headers={"Connection": "close"}).status == 200
