from broker.cli.demo import _write_configuration
from broker.configuration import load


def test_the_demo_reads_only_files_and_listens_on_loopback(tmp_path):
    _write_configuration(tmp_path, 0)
    configuration = load(tmp_path)
    assert len(configuration.targets) > 1
    for target in configuration.targets:
        [address] = target.wrapper.settings.address
        assert target.settings.protocol == "archive" or str(address).startswith("sqlite:")
    for front_end in (configuration.broker.http, configuration.broker.z3950):
        assert str(front_end.listen).startswith("127.0.0.1:")
