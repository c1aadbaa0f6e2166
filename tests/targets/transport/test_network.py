import gzip

from tests.fixtures.brokers import dispatching, result, search, z3950
from tests.simulators.sites import page, site
from tests.simulators.slnp_server import SlnpServer


async def error_of(directory, target, query):
    async with dispatching(directory, target) as dispatcher:
        return str((await result(dispatcher, search(query, 20))).error)


async def test_a_z3950_message_is_bounded(tmp_path, ztest):
    error = await error_of(tmp_path, z3950("T", ztest, max_reply_size=1000), "20")
    assert error == "A protocol message is larger than 1000 bytes."


async def test_an_slnp_reply_is_bounded(tmp_path):
    async with SlnpServer().running() as server:
        error = await error_of(tmp_path, server.target(max_reply_size=100), "au=heine")
    assert error == "The target's reply is larger than 100 bytes."


async def test_an_sru_reply_is_bounded_after_decompression(tmp_path):
    packed = gzip.compress(b" " * 1_000_000)
    async with site(lambda _: page(packed, "text/xml", **{"Content-Encoding": "gzip"})) as server:
        target = {"path": "T", "protocol": "sru", "address": server.url, "max_reply_size": 5000}
        assert len(packed) < 5000
        assert (
            await error_of(tmp_path, target, "a") == "The target's reply is larger than 5000 bytes."
        )
