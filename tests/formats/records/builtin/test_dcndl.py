import pytest

from formats.records import Reader, read_records
from tests.fixtures.samples import metadata_of_text, records_in

NAMESPACES = """xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
    xmlns:n="http://ndl.go.jp/dcndl/terms/" xmlns:s="http://ndl.go.jp/dcndl/dcndl_simple/"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance\""""


def test_a_real_reply(corpus):
    (record,) = records_in(corpus / "sets/services/ndl-sru-dcndl.xml")
    found = record.metadata
    assert found.first("title").startswith("プログラミングコンテストチャレンジブック : 問題解決")
    assert found.details.variant_titles[0].startswith("プログラミング コンテスト")
    assert [(name.text, name.roles, name.reading) for name in found.names] == [
        ("秋葉, 拓哉", ("aut",), "アキバ, タクヤ"),
        ("岩田, 陽一", ("aut",), "イワタ, ヨウイチ"),
        ("北川, 宜稔", ("aut",), "キタガワ, マサトシ"),
        ("Usu-ya", ("edt",), ""),
    ]
    assert (found.first("date"), found.first("type"), found.place) == ("2010", "book", "東京")
    assert (found.isbns, found.warnings) == (["9784839931995"], [])


@pytest.mark.parametrize("around", ["{}", "<records><recordData>{0}</recordData></records>"])
def test_rdf_with_a_romanised_name_and_a_copy(around):
    text = f"""<rdf:RDF {NAMESPACES}><n:BibAdminResource><n:record/></n:BibAdminResource>
        <n:BibResource><title>苔</title><n:volume>上</n:volume><creator><Agent>
        <name>森, 太郎, 1950-</name><n:transcription>Mori, Tarō</n:transcription></Agent></creator>
        <creator>森太郎 [編著]</creator></n:BibResource>
        <n:Item><n:holdingAgent><Agent><name>国立国会図書館</name></Agent></n:holdingAgent>
        <n:callNumber>RA1</n:callNumber></n:Item></rdf:RDF>"""
    (record,) = read_records([around.format(text).encode()])
    found = record.metadata
    assert found.dc == {"title": ["苔. 上"], "creator": ["Mori, Tarō"]}
    assert (found.names[0].original_script, found.names[0].roles) == ("森, 太郎", ("edt", "aut"))
    assert [(c.library, c.shelf_mark) for c in found.holdings] == [("国立国会図書館", "RA1")]
    assert Reader().read(record.native).dublin_core()[0] == found.dc


def test_the_simple_form():
    found = metadata_of_text(
        f"""<s:dc {NAMESPACES}><title>苔</title><n:titleTranscription>コケ</n:titleTranscription>
        <creator>森太郎, 林花子 共著</creator><creator>山田一 訳</creator>
        <identifier xsi:type="n:JPNO">22055379</identifier><subject xsi:type="n:NDLC">Y251</subject>
        <n:materialType>記事・論文</n:materialType><n:publicationName>蘚苔</n:publicationName>
        <n:publicationVolume>5</n:publicationVolume><n:pageRange>10-20</n:pageRange></s:dc>"""
    )
    assert found.dc == {
        "title": ["苔"],
        "creator": ["森太郎", "林花子"],
        "contributor": ["山田一"],
        "type": ["article"],
        "source": ["蘚苔"],
    }
    assert (found.volume, found.pages, found.details.variant_titles) == ("5", "10-20", ["コケ"])
