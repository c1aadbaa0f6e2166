import pytest

from tests.fixtures.samples import metadata_of_text


@pytest.mark.parametrize(
    ("role", "element"),
    [("Author.", "creator"), ("VerfasserIn", "creator"), ("author of introduction", "contributor")],
)
def test_only_the_author_of_the_work_is_a_creator(role, element):
    name = f"<name><namePart>Brod, Max</namePart><role><roleTerm>{role}</roleTerm></role></name>"
    assert metadata_of_text(f"<mods>{name}</mods>").dc == {element: ["Brod, Max"]}


def test_a_printer_is_no_publisher_and_the_last_year_not_the_first():
    metadata = metadata_of_text(
        """<mods><originInfo eventType="manufacture"><publisher>Mame</publisher>
        <place><placeTerm>Tours</placeTerm></place></originInfo>
        <originInfo><publisher>Seuil</publisher><dateIssued point="end">1999</dateIssued>
        <dateIssued point="start">1990</dateIssued></originInfo></mods>"""
    )
    assert (metadata.dc, metadata.place) == ({"publisher": ["Seuil"], "date": ["1990"]}, "")


def test_names_have_roles_kinds_and_one_entry_for_two_scripts():
    found = metadata_of_text(
        """<mods><titleInfo><title>Tai xian</title></titleInfo>
        <titleInfo><title>苔藓</title></titleInfo>
        <titleInfo type="uniform"><title>Moss</title></titleInfo>
        <name type="personal" altRepGroup="01"><namePart>王明</namePart></name>
        <name type="personal" usage="primary" altRepGroup="01">
        <namePart>Wang, Ming</namePart></name>
        <name type="personal"><namePart>Birch, Bob</namePart></name>
        <name type="corporate"><namePart>Moss Society</namePart>
        <role><roleTerm>Herausgeber</roleTerm></role></name>
        <note type="statement of responsibility">Wang Ming and Bob Birch</note></mods>"""
    )
    assert [(n.text, n.is_creator, n.roles, n.kind, n.original_script) for n in found.names] == [
        ("Wang, Ming", True, ("aut",), "person", "王明"),
        ("Birch, Bob", True, ("aut",), "person", ""),
        ("Moss Society", False, ("edt",), "body", ""),
    ]
    assert (found.details.original_script_title, found.details.uniform_titles) == ("苔藓", ["Moss"])


def test_thesis_series_and_host():
    details = metadata_of_text(
        """<mods><titleInfo><title>Moss</title></titleInfo>
        <note type="thesis">Thesis (M.A.)--University of Elm, 1999.</note>
        <relatedItem type="series"><titleInfo><title>Bogs</title><partNumber>7</partNumber>
        </titleInfo></relatedItem>
        <relatedItem type="host"><name><namePart>Birch, Bob</namePart>
        <role><roleTerm>edt</roleTerm></role></name>
        <originInfo><publisher>Fen Press</publisher></originInfo></relatedItem></mods>"""
    ).details
    assert (details.degree, details.institution) == ("M.A.", "University of Elm")
    assert details.series == ["Bogs ; 7"]
    assert (details.host_editors, details.host_publisher) == (["Birch, Bob"], "Fen Press")


def test_mods_inside_mets():
    found = metadata_of_text(
        """<mets><metsHdr><agent><name>DSpace</name></agent></metsHdr><dmdSec><mdWrap><xmlData>
        <mods><name><namePart>Alder, Ann</namePart></name></mods>
        </xmlData></mdWrap></dmdSec></mets>"""
    )
    assert found.dc == {"creator": ["Alder, Ann"]}
