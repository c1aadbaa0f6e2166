import pytest

from tests.fixtures.samples import metadata_of_text, records_in


@pytest.mark.parametrize(
    ("text", "element", "name"),
    [
        ("Giger, Thomas [Verfasser]", "creator", "Giger, Thomas"),
        ("Brod, Max [Herausgeber]", "contributor", "Brod, Max"),
        ("Brod, Max [Verfasser eines Vorworts]", "contributor", "Brod, Max"),
        ("Hugo, Victor (1802-1885). Auteur du texte", "creator", "Hugo, Victor"),
        ("Gide, André (1869-1951). Traducteur", "contributor", "Gide, André"),
        ("Kafka, Franz, 1883-1924.", "creator", "Kafka, Franz"),
        ("Verein [Berlin]", "creator", "Verein [Berlin]"),
        ("Agricultural Society (1839- )", "creator", "Agricultural Society (1839- )"),
    ],
)
def test_names_in_dublin_core_lose_dates_and_roles(text, element, name):
    assert metadata_of_text(f"<dc><creator>{text}</creator></dc>").dc == {element: [name]}


def test_a_place_in_dublin_core_is_not_the_publisher():
    metadata = metadata_of_text("<dc><publisher>Chur : Desertina</publisher></dc>")
    assert (metadata.place, metadata.dc["publisher"]) == ("Chur", ["Desertina"])


@pytest.mark.parametrize(
    ("text", "creator", "title"),
    [
        ("Seeuferweg / Willy A. Rüegg", "Rüegg, Willy A. [Verfasser]", "Seeuferweg"),
        ("Ich / Du / hrsg. von Eva Berg", "", "Ich / Du"),
        ("Bericht / Deutsche Bundesbank", "Deutsche Bundesbank", "Bericht"),
        ("Rilke / Rodin", "Rodin, Auguste", "Rilke / Rodin"),
        ("Input / output", "Berg, Eva", "Input / output"),
    ],
)
def test_titles_lose_their_statement_of_responsibility(text, creator, title):
    metadata = metadata_of_text(f"<dc><title>{text}</title><creator>{creator}</creator></dc>")
    assert metadata.dc["title"] == [title]


def test_dublin_core_of_the_german_national_library(corpus):
    records = records_in(corpus / "sru/sruthi-test_searchretrieve_sru11.xml")
    found = {record.metadata.first("title"): record.metadata.carrier for record in records}
    assert {"Concordia", "Vom Zürichsee"} <= set(found)
    assert not [title for title in found if " / " in title]
    assert "online" in found.values()
