import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.records import Name, NameKind, vocabulary
from formats.records.responsibility.roles import attributed, roles_in


@pytest.mark.parametrize(
    ("text", "roles"),
    [
        ("edt", "edt"),
        ("340", "edt"),
        ("http://id.loc.gov/vocabulary/relators/trl", "trl"),
        ("joint ed. and tr.", "edt trl"),
        ("author,", "aut"),
        ("author of introduction, etc.", "aui"),
        ("VerfasserIn einer Einleitung", "win"),
        ("ÜbersetzerIn", "trl"),
        ("3. Verf.", "aut"),
        ("Éditeur scientifique", "edt"),
        ("(käänt.)", "trl"),
        ("ред.", "edt"),
        ("Autor des rezensierten Werkes", ""),
        ("xyz", ""),
        ("", ""),
    ],
)
def test_relators(text, roles):
    assert roles_in(text) == tuple(roles.split())


def test_the_table_has_only_relator_codes():
    table = vocabulary.table("relators")
    assert {*table["terms"], *table["statements"]} - set(table["codes"].split()) == {"unknown"}


ANN, BOB = "Alder, Ann", "Birch, Bob"
STATEMENTS = [
    ("Ann Alder and Bob Birch", "aut", "aut"),
    ("by A. Alder, B. Birch ... [et al.]", "aut", "aut"),
    ("Ann Alder ; Bob Birch", "aut", "aut"),
    ("Ann Alder ; illustrated by Bob Birch", "aut", "ill"),
    ("Ann Alder. Hrsg. von Bob Birch", "aut", "edt"),
    ("hrsg. von Otto von Ulme und Ann Alder ; Bob Birch", "edt", "edt"),
    ("Ann Alder and Bob Birch, editors", "edt", "edt"),
    ("Ann Alder, editor, Bob Birch, translator", "edt", "trl"),
    ("Ann Alder ; traduit de l'anglais par Bob Birch", "aut", "trl"),
    ("Ann Alder ; translated from the French by Bob Birch", "aut", "trl"),
    ("sous la direction de Ann Alder ; préface de Bob Birch", "edt", "aui"),
    ("edited and translated by Ann Alder", "edt trl", ""),
    ("Ann Alder ; Layout: Bob Birch", "aut", ""),
    ("essays in honour of Ann Alder ; a cura di Bob Birch", "", "edt"),
    ("recueillis par Ann Alder et par Bob Birch", "com", "com"),
    ("text by Ann Alder ; edited by Bob Birsch", "aut", "edt"),
    ("publiés pour la Société de France par Ann Alder", "edt", ""),
    ("translated from the French of Ann Alder by Bob Birch", "", "trl"),
    ("Ann Alder ; perevod Bob Bircha", "aut", "trl"),
    ("Alder Ann zhu ; Birch Bob yi", "aut", "trl"),
]


@pytest.mark.parametrize(("statement", "ann", "bob"), STATEMENTS)
@pytest.mark.parametrize("kind", [NameKind.PERSON, NameKind.UNKNOWN])
def test_roles_from_a_statement(statement, ann, bob, kind):
    names = attributed([Name(ANN, kind=kind), Name(BOB, kind=kind)], statement)
    assert [(" ".join(name.roles), name.is_creator) for name in names] == [
        (ann, ann == "aut"),
        (bob, bob == "aut"),
    ]


def test_a_relator_outranks_the_statement():
    assert attributed([Name(ANN, roles=("trl",))], "by Ann Alder") == [Name(ANN, roles=("trl",))]


def test_a_main_entry_is_a_creator_unless_it_edits_or_translates():
    assert attributed([Name(ANN, True, ("prf",))], "")[0].is_creator
    assert not attributed([Name(ANN, True, ("edt",))], "")[0].is_creator
    assert not attributed([Name(ANN, True)], "edited by Ann Alder")[0].is_creator
    assert attributed([Name(ANN, True)], "edited by her son Paul Alder")[0].is_creator


def test_joint_compilers_stand_together():
    names = attributed([Name(ANN, True), Name(BOB)], "compiled by Ann Alder and Bob Birch")
    assert [name.is_creator for name in names] == [True, True]


def test_a_shared_surname():
    names = attributed([Name(ANN), Name("Alder, Bob")], "translated by Ann and Bob Alder")
    assert [name.roles for name in names] == [("trl",), ("trl",)]


def test_a_body_that_is_merely_named_has_no_role():
    body = Name("Elm Society", kind=NameKind.BODY)
    assert attributed([body], "Elm Society") == [body]


def test_a_script_without_blanks():
    names = attributed([Name("王明"), Name("李华")], "王明著 ; 李华译")
    assert [name.roles for name in names] == [("aut",), ("trl",)]


WORDS = ["Ann", "Alder", "A.", "von", "by", "ed.", "and", ",", ";", ":", "(", "王", "x", "."]
TEXTS = st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=10).map(" ".join)


@given(st.lists(TEXTS, max_size=3), TEXTS)
def test_no_statement_changes_a_name(texts, statement):
    assert [name.text for name in attributed(list(map(Name, texts)), statement)] == texts
