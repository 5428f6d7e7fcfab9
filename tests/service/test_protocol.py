import contextlib
import json

from tests.support.serving import wait_for


def test_an_offer_of_http2_keeps_its_body(server, model):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABk"}
    with contextlib.closing(server.connect()) as connection:
        for texts in (["the value"], ["the value is returned"] * 8000):
            connection.request("POST", "/v1/score", json.dumps({"texts": texts}), offer)
            assert json.load(connection.getresponse())["results"] == model.report(texts)


def test_endless_headers_are_cut_off(server):
    with contextlib.closing(server.connect()) as connection:
        connection.send(b"GET /healthz HTTP/1.1\r\nPadding: ")

        def is_cut_off():
            try:
                connection.send(b"a" * 16_384)
            except ConnectionError:
                return True

        assert wait_for(is_cut_off, "the connection to close", seconds=20)
    assert server.get("/healthz", {"Padding": "a" * 30_000}).status == 200
