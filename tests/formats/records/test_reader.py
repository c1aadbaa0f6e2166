import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.markup import xml
from formats.records import Reader, read_records, record_formats

MAB_FIELDS = [
    "001 7",
    "037bger",
    "100 Kafka, Franz",
    "104bBrod, Max [Hrsg.]",
    "331 \x98Der\x9c Prozeß",
    "335 Roman",
    "425a1925",
    "540aISBN 3-15-000001-7",
    "540bISBN 3-15-000002-0",
]
MAB_TAPE = "00000nM2.01200024      h" + "\x1e".join(MAB_FIELDS) + "\x1e\x1d"
MAB_DISKETTE = "### 00001nM2.01000024      h\r\n" + "\r\n".join(MAB_FIELDS) + "\r\n"
SAMPLES = {
    "mab2": MAB_TAPE,
    "mab2-diskette": MAB_DISKETTE.replace("\x98", "¬").replace("\x9c", "¬"),
    "mabxml": """<datensatz><feld nr="037" ind="b">ger</feld>
        <feld nr="100" ind=" ">Kafka, Franz</feld><feld nr="104" ind="b">Brod, Max</feld>
        <feld nr="331" ind=" "><ns>Der</ns> Prozeß</feld><feld nr="335" ind=" ">Roman</feld>
        <feld nr="425" ind="a">1925</feld>
        <feld nr="540" ind="a"> <uf code="a">3-15-000001-7</uf> </feld></datensatz>""",
    "marcxml": """<m:record xmlns:m="info:lc/xmlns/marcxchange-v1">
        <m:leader>00000nam#a2200000#c#4500</m:leader>
        <m:datafield tag="020"><m:subfield code="a">3150000017</m:subfield></m:datafield>
        <m:datafield tag="041"><m:subfield code="a">ger</m:subfield></m:datafield>
        <m:datafield tag="100"><m:subfield code="a">Kafka, Franz</m:subfield></m:datafield>
        <m:datafield tag="245" ind1="1" ind2="4"><m:subfield code="a">Der Prozeß</m:subfield>
          <m:subfield code="b">Roman</m:subfield></m:datafield>
        <m:datafield tag="260"><m:subfield code="c">1925</m:subfield></m:datafield>
        <m:datafield tag="700"><m:subfield code="a">Brod, Max</m:subfield></m:datafield>
        </m:record>""",
    "turbomarc": """<r><l>00000nam a2200000 c 4500</l><d020><sa>3150000017</sa></d020>
        <d041><sa>ger</sa></d041><d100><sa>Kafka, Franz</sa></d100>
        <d245 i1="1" i2="4"><sa>Der Prozeß</sa><sb>Roman</sb></d245><d260><sc>1925</sc></d260>
        <d700><sa>Brod, Max</sa></d700></r>""",
    "pica": "002@ $0Aau|004A $03-15-000001-7|004D $03150000020|010@ $ager|011@ $a1925|"
    "021A $aDer @Prozeß$dRoman|028A $dFranz$aKafka|028C/01 $dMax$aBrod|\n".translate(
        {ord("$"): "\x1f", ord("|"): "\x1e"}
    ),
    "mods": """<mods><titleInfo><nonSort>Der </nonSort><title>Prozeß</title>
        <subTitle>Roman</subTitle></titleInfo>
        <name><namePart type="given">Franz</namePart><namePart type="family">Kafka</namePart>
          <role><roleTerm>aut</roleTerm></role></name>
        <name><namePart>Brod, Max</namePart><role><roleTerm>edt</roleTerm></role></name>
        <originInfo><dateIssued>1925</dateIssued></originInfo>
        <language><languageTerm>de</languageTerm></language>
        <identifier type="isbn">3150000017</identifier>
        <identifier type="isbn" invalid="yes">3150000020</identifier>
        <relatedItem><identifier type="isbn">3150000033</identifier></relatedItem></mods>""",
    "dc": """<dc xmlns:d="http://purl.org/dc/elements/1.1/"><d:title>¬Der¬ Prozeß : Roman</d:title>
        <d:creator>Kafka, Franz</d:creator><d:contributor>Brod, Max</d:contributor>
        <d:date>1925-04-26</d:date><d:language>deu</d:language>
        <d:identifier scheme="tel:ISBN">3150000017 kart.</d:identifier></dc>""",
    "soif": "@FILE { -\nTitle{23}:\t<<Der>> Prozeß : Roman\nAuthor-1{12}:\tKafka, Franz\n"
    "Contributor{9}:\tBrod, Max\nDate{4}:\t1925\nLanguage{2}:\tde\nISBN{10}:\t3150000017\n}\n",
    "sutrs": "Titel:     ¬Der¬ Prozeß :\n           Roman\nVerfasser: Kafka, Franz\n"
    "Editor: Brod, Max\nJahr: 1925\nSprache: Deutsch\nISBN: 3-15-000001-7\n",
}


@pytest.mark.parametrize("name", SAMPLES)
def test_one_book_reads_alike_in_every_format(name):
    data = SAMPLES[name].encode()
    (streamed,) = read_records([data])
    for record in (Reader().read(data), streamed):
        assert record.format == name
        assert record.metadata.dc | {"type": ["book"]} == {
            "title": ["Der Prozeß : Roman"],
            "creator": ["Kafka, Franz"],
            "contributor": ["Brod, Max"],
            "date": ["1925"],
            "type": ["book"],
            "identifier": ["urn:isbn:3150000017"],
            "language": ["ger"],
        }
        assert record.metadata.sort_title == "Prozeß : Roman"
        assert record.metadata.warnings == []
        assert any("Kafka" in field.text for field in record.fields())


@given(st.sampled_from(sorted(SAMPLES)), st.integers(0, 700), st.integers(0, 30), st.binary())
def test_damage_is_always_foreseen(name, at, cut, inserted):
    data = SAMPLES[name].encode()
    record = Reader().read(data[:at] + inserted + data[at + cut :])
    assert not [warning for warning in record.metadata.warnings if "Error(" in str(warning)]


@given(st.binary(), st.sampled_from([None, "usmarc", "mab", "opac", "grs1", "sutrs", "soif"]))
def test_nothing_raises(data, hint):
    record = Reader().read(data, hint)
    assert record.native == data
    assert all(record.metadata.dc.values())
    assert isinstance(record.fields(), list)
    assert isinstance(record.family, str)


@pytest.mark.parametrize("text", ["Just a line", "<none> here"])
def test_plain_text_without_labels_shows_its_first_line(text):
    record = Reader().read(f"{text}\nand more".encode(), "sutrs")
    assert record.metadata.dc == {"title": [text], "description": ["and more"]}


@pytest.mark.parametrize("pack", [str, xml.escape, "<![CDATA[{}]]>".format])
def test_an_element_is_read_in_either_packing(pack):
    wrapper = xml.parse(f"<recordData>{pack(SAMPLES['mods'])}</recordData>".encode())
    record = Reader().read_element(wrapper)
    assert (record.format, record.metadata.first("creator")) == ("mods", "Kafka, Franz")
    assert Reader().read(record.native).metadata == record.metadata


def test_holdings_records_join_the_title_that_they_come_with():
    holdings = """<record><leader>00000ny  a22000003n 4500</leader>
        <datafield tag="852"><subfield code="a">DE-12</subfield></datafield></record>"""
    wrapper = (
        f"<recordData><collection>{SAMPLES['marcxml']}{holdings * 2}</collection></recordData>"
    )
    metadata = Reader().read_element(xml.parse(wrapper.encode())).metadata
    assert metadata.first("title") == "Der Prozeß : Roman"
    assert [copy.library for copy in metadata.holdings] == ["DE-12", "DE-12"]


def test_every_built_in_table_compiles():
    families = {codec.family for codec in record_formats().values()} - {""}
    assert {"marc21", "dc", "pazpar2"} < families
    Reader(mapping={family: {} for family in families})
