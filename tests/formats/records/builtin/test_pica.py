import pytest

from tests.fixtures.samples import metadata_of_text


def pica(*fields, kind="Aau"):
    """Fields have ƒ before each subfield, as in the download format."""
    return metadata_of_text("\x1e".join([f"002@ ƒ0{kind}", *fields, ""]).replace("ƒ", "\x1f"))


@pytest.mark.parametrize(
    "name",
    [
        "ƒdAnnƒcvonƒaAlder",
        "ƒ9123456789ƒ8Alder, Ann$cvon *1964-* ; ID: gnd/114878005",
        "ƒ9102732902XAlder, Ann$cvon *1964-* ; ID: gnd/11487800X",
        "ƒ9123456789ƒVTpv1ƒ7gnd/1ƒAAlderƒDAnnƒCvonƒE1964",
        "ƒ9123456789ƒAgndƒdAnnƒaAlderƒcvon",
        "ƒaAnn/von@Alder",
    ],
)
def test_each_way_of_writing_a_name(name):
    assert pica("021A ƒaMoose", f"028A {name}").dc["creator"] == ["Alder, Ann von"]


def test_roles():
    metadata = pica(
        "021A ƒaMooseƒhBob Birch ; aus dem Englischen von Eva Elm",
        "028A ƒdAnnƒaAlderƒBHerausgeberIn",
        "028C ƒdBobƒaBirch",
        "028C ƒdEvaƒaElm",
        "029F ƒ9123456789Springer$gBerlin ; ID: gnd/1-2ƒBVerlagƒ4pbl",
    )
    assert [(name.text, name.is_creator, name.kind, *name.roles) for name in metadata.names] == [
        ("Alder, Ann", False, "person", "edt"),
        ("Birch, Bob", True, "person", "aut"),
        ("Elm, Eva", False, "person", "trl"),
        ("Springer (Berlin)", False, "body", "pbl"),
    ]


def test_two_scripts_are_one_name_and_one_title():
    titles = ("021A ƒT01ƒUHansƒa苔藓", "021A ƒT01ƒULatnƒaTai xian")
    names = ("028A ƒT01ƒULatnƒdMingƒaWang", "028A ƒT01ƒUHansƒP王明", "028C ƒP李华ƒ4aut")
    metadata = pica(*titles, *names)
    assert metadata.dc["title"] == ["Tai xian", "苔藓"]
    assert metadata.dc["creator"] == ["Wang, Ming", "李华"]
    assert metadata.names[0].original_script == "王明"
    assert metadata.details.original_script_title == "苔藓"


@pytest.mark.parametrize(
    ("fields", "title"),
    [
        (["036C/00 ƒaDie @Mooseƒl2"], "Die Moose. 2"),
        (["021A ƒaRegister", "036C ƒaDie @Mooseƒl2"], "Die Moose. 2, Register"),
        (["036D ƒ9123456789ƒ8Die @Moose / Alder, Annƒl2"], "Die Moose. 2"),
        (["021A ƒaTorfmoose", "036C ƒaDie @Mooseƒl2"], "Torfmoose"),
    ],
)
def test_a_volume(fields, title):
    metadata = pica(*fields, kind="Afu")
    assert (metadata.dc["title"], metadata.volume) == ([title], "2")
    assert metadata.details.set_title == "Die Moose"


@pytest.mark.parametrize(
    ("dates", "kind"), [("[2018]", "chapter"), ("1992- ; ZDB-ID: 1112650-4", "article")]
)
def test_the_host_is_in_the_text_of_its_link(dates, kind):
    link = f"039B ƒiEnthalten inƒ9123456789The @moss / Elm, Eva ; ID: gnd/1. - Ulm : Fir, {dates}"
    metadata = pica("021A ƒaPeat", "031A ƒj2018ƒh3-15", link, kind="Asu")
    assert (metadata.first("type"), metadata.host, metadata.pages) == (kind, "The moss", "3-15")
    assert (metadata.details.host_place, metadata.details.host_publisher) == ("Ulm", "Fir")


def test_details_of_a_digitised_thesis():
    details = pica(
        "006A ƒ02016438162",
        "011@ ƒa2018ƒr1914",
        "017C ƒuhttps://example.org/1.pdfƒ4LF",
        "017C ƒuhttps://example.org/1.jpgƒ3Cover",
        "021A ƒaMoose",
        "037C ƒdMasterarbeitƒeUniversität Ulmƒf1914",
        kind="Oau",
    ).details
    assert (details.degree, details.institution) == ("Masterarbeit", "Universität Ulm")
    assert (details.original_date, details.lccn) == ("1914", "2016438162")
    assert (details.online_urls, details.access) == (["https://example.org/1.pdf"], "open")


@pytest.mark.parametrize(
    ("field", "kind"),
    [("013E ƒ8Klavierauszug", "vocal score"), ("034D ƒa1 Partitur, 4 Stimmen", "score and parts")],
)
def test_a_score(field, kind):
    assert pica("021A ƒaLieder", field, kind="Mau").details.score_kind == kind


@pytest.mark.parametrize(
    ("code", "field", "heading", "kind"),
    [
        ("Tp1", "028A ƒdAnnƒaAlder", "Alder, Ann", "person"),
        ("Tf1", "030A ƒaMoostagungƒn3.ƒd1999", "Moostagung (3. : 1999)", "body"),
        ("Tu1", "022A ƒaDie @Räuber", "Die Räuber", "title"),
        ("Tsz", "041A ƒaMoose", "Moose", "subject"),
        ("Tg1", "065A ƒaUlm", "Ulm", "place"),
    ],
)
def test_a_gnd_record_has_its_heading_as_its_title(code, field, heading, kind):
    metadata = pica(field, kind=code)
    assert (metadata.dc, metadata.details.authority) == ({"title": [heading]}, kind)
