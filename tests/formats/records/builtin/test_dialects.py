import pytest

from formats.records import Reader
from tests.fixtures.samples import metadata_of

FIXED = "008 900101s1990    xx            000 0 eng d"


@pytest.mark.parametrize(
    ("fields", "cause", "dialect"),
    [
        (("100 10$aAlder$hAnn", "245 10$aMoss$eAnn Alder"), "100 $h", "UKMARC"),
        (("021   $a951-0-12345-6", "245 1 $aSammal"), "021 $a", "FINMARC"),
        (("245 1 $aSammal$dAnn Alder",), "245 $d", "FINMARC"),
        (("245 10$aMoha", "700 1 $aÉger$jÁgnes"), "700 $j", "HUNMARC"),
        (("100   $aAulne$mAnne", "245 1 $aMousse"), "100 $m", "INTERMARC"),
        (("245 1 $aMousse", "260   $aParis$cDidier$d1974"), "260 $d", "INTERMARC"),
    ],
)
def test_an_unknown_dialect_is_named_with_its_sign(fields, cause, dialect):
    (warning,) = metadata_of(FIXED, *fields).warnings
    assert cause in str(warning)
    assert dialect in str(warning)


@pytest.mark.parametrize(
    "field",
    [
        "100 0 $aRaphael,$jFollower of",
        "100 1 $aIbsen, Henrik$jn.",
        "700 1 $aBach$mOrgan$tSonatas",
        "245 10$aMoss /$dAnn Alder.",
        "260   $aLeipzig$cca. 1900$dB. 1234",
    ],
)
def test_rare_or_mistyped_marc21_is_no_dialect(field):
    assert metadata_of(FIXED, field, "245 10$aMoss").warnings == []


@pytest.mark.parametrize(("declared", "count"), [("NORMARC", 1), ("Intermarc", 1), ("MARC21", 0)])
def test_marcxchange_may_declare_its_dialect(declared, count):
    title = '<datafield tag="245"><subfield code="a">Mose</subfield></datafield>'
    metadata = Reader().read(f'<record format="{declared}">{title}</record>'.encode()).metadata
    assert [declared in str(warning) for warning in metadata.warnings] == [True] * count
