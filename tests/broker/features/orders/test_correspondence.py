from types import SimpleNamespace

import pytest

from broker.features.orders.correspondence import slnp_order
from broker.features.orders.model import Citation
from broker.search.merging import Cluster, Location
from formats.records import Record

CHAPTER = {"creator": "Alder, Ann", "host": "Low plants", "host_editor": "Elm, Eve"}
CHAPTER |= {"host_publisher": "Fern", "host_isbn": "9783150000014"}
OF_THE_HOST = {"Verfasser": "Elm, Eve (Hrsg.)", "Verlag": "Fern", "Isbn": "9783150000014"}


@pytest.mark.parametrize(
    ("values", "sent"),
    [
        (CHAPTER, {"Titel": "Low plants", "AufsatzAutor": "Alder, Ann"} | OF_THE_HOST),
        ({"editor": "Elm, Eve"}, {"Titel": "Moss", "Verfasser": "Elm, Eve (Hrsg.)"}),
        ({"creator": "Alder, Ann", "editor": "Elm, Eve"}, {"Verfasser": "Alder, Ann"}),
    ],
)
def test_a_supplier_learns_by_whom_to_find_the_volume(values, sent):
    record = Record.from_values({"title": "Moss", **values})
    citation = Citation.of(Cluster([Location("A", "A", 1, record)]))
    order = SimpleNamespace(citation=citation, reference="1", login="ann", pages="1-9", note="")
    assert sent.items() <= slnp_order(order, SimpleNamespace(requester="L", fields={})).items()
