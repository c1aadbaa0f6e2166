from broker.search.peers import wire
from querylang.messages import Message


def test_another_brokers_template_is_only_text():
    sent = wire.Answer(warnings=[Message("{a.real} is {{new}}", a=1)])
    [warning] = wire.decode(wire.encode(sent), wire.Answer).warnings
    assert (warning.template, str(warning)) == ("{text}", "1 is {new}")
