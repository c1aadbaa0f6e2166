from formats.records import Reader
from tests.fixtures.samples import metadata_of_text


def test_mab_as_library_systems_export_it():
    lines = ["331 Saro&#x0308;ihandy", "501 $5 a copy", "655e$uhttp://a.example/$xText"]
    lines += ["710 Stra\xe1e", "902f  |Zeitschrift"]
    native = "\n".join(["### 00001nM2.01000024      h", *lines]).encode("latin-1")
    dc = Reader(charset="cp850").read(native).metadata.dc
    assert (dc["title"], dc["description"]) == (["Saröihandy"], ["$5 a copy"])
    assert (dc["identifier"], dc["subject"]) == (["http://a.example/"], ["Straße", "Zeitschrift"])


def test_mab_subjects_lose_their_authority_numbers():
    subjects = ["902s  4067488-5           Zeitschrift", "902s4035964-5 Literatur", "902f11|Atlas"]
    data = "00000nM2.01200024      h" + "\x1e".join(subjects) + "\x1e\x1d"
    assert Reader().read(data.encode()).metadata.dc["subject"] == [
        "Zeitschrift",
        "Literatur",
        "Atlas",
    ]


def test_a_diskette_field_may_go_on_with_a_number():
    data = b"### 00001nM2.01000024      h\n331 Die letzten\n100 Jahre\n425 1999\n"
    dc = Reader().read(data).metadata.dc
    assert (dc["title"], "creator" in dc) == (["Die letzten 100 Jahre"], False)


def mab(*fields):
    return metadata_of_text("\x1e".join(["00000nM2.01200024      h001 1", *fields, "\x1d"]))


def test_all_25_persons_and_bodies_are_read():
    dc = mab("196aLast, Eva", "296bLast Society").dc
    assert (dc["creator"], dc["contributor"]) == (["Last, Eva"], ["Last Society"])


def test_a_section_has_no_medium_or_editor_in_its_title():
    section = "360 Reihe C [Elektronische Ressource] : Karten / hrsg. vom Amt"
    metadata = mab("331 Bibliografie", section, "653 \x1faOnline-Ressource")
    assert metadata.dc["title"] == ["Bibliografie. Reihe C : Karten"]
    assert metadata.carrier == "online"


def test_an_article_cited_in_its_extent():
    metadata = mab("051 a", "433 30(2003)4, S. 46-47.")
    assert (metadata.volume, metadata.issue, metadata.pages) == ("30", "4", "46-47")


def test_a_score_in_a_host_stays_a_score():
    assert mab("051 am", "590 Antiphons").dc["type"] == ["score"]


def test_roles_come_from_brackets_indicators_and_the_statement():
    names = ("100bAlder, Ann", "104bBirch, Bob [Übers.]", "108fElm, Eva", "112bFir, Fay")
    metadata = mab(*names, "331 Moose", "359 Ann Alder ... Hrsg. von Fay Fir")
    assert metadata.dc["creator"] == ["Alder, Ann"]
    assert [name.roles for name in metadata.names] == [("aut",), ("trl",), ("hnr",), ("edt",)]


def test_a_body_that_issues_its_own_work_stays_its_creator():
    metadata = mab("200 Stadt Ulm", "331 Bericht", "359 Hrsg.: Stadt Ulm")
    assert metadata.dc["creator"] == ["Stadt Ulm"]


def test_a_thesis():
    metadata = mab("331 Moose", "519 Zugl.: Kiel, Univ., Diss., 1999")
    assert (metadata.first("type"), metadata.details.institution) == ("thesis", "Kiel, Univ.")


def test_fields_in_an_original_script():
    metadata = mab("100 Wang, Ming", "331 Tai xian", "A00 王明", "C31 苔藓")
    assert [(name.text, name.original_script) for name in metadata.names] == [
        ("Wang, Ming", "王明")
    ]
    assert metadata.details.original_script_title == "苔藓"


def test_a_volume_has_the_title_that_aleph_gives_it_from_its_set():
    fields = (("089", 1, "Bd. 2"), ("331", 1, "A - K"), ("331", 2, "Lexikon der Moose"))
    text = "".join(
        f'<datafield tag="{tag}" ind1="-" ind2="{level}"><subfield code="a">{value}</subfield>'
        "</datafield>"
        for tag, level, value in fields
    )
    metadata = metadata_of_text(f'<record format="MAB2">{text}</record>')
    assert metadata.dc["title"] == ["Lexikon der Moose. Bd. 2, A - K"]
    assert metadata.details.set_title == "Lexikon der Moose"


def test_an_authority_record():
    metadata = metadata_of_text("00000nM2.01200024      s001 1\x1e800gUlm\x1e\x1d")
    assert (metadata.dc, metadata.details.authority) == ({"title": ["Ulm"]}, "place")
