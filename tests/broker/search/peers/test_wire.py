import json

from broker.search.peers import wire
from querylang.messages import Message


def test_another_brokers_template_is_only_text():
    sent = wire.Answer(warnings=[Message("{a.real} is {{new}}", a=1)])
    [warning] = wire.decode(wire.encode(sent), wire.Answer).warnings
    assert (warning.template, str(warning)) == ("{text}", "1 is {new}")


def test_a_wording_for_readers_travels_in_the_form_that_release_0_1_reads():
    message = Message("The target is off.").for_readers(Message("The catalogue is off."))
    [sent] = json.loads(wire.encode(wire.Answer(warnings=[message])))["warnings"]
    text, template, values = sent
    assert text == template.format_map(values) == "The target is off."
