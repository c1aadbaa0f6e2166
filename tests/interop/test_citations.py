"""Our BibTeX, RIS and CSL-JSON, read by pandoc and Bibutils."""

from bench.plan import Plan
from formats.records import Reader
from tests.fixtures.samples import marc
from tests.peers.citations import disagreements, formatted

TRANSLATION = marc(
    "100 1 $6880-01$aWang, Ming",
    "245 10$6880-02$aMosses of China /$cWang Ming ; translated by Ludwig van Alder",
    "260   $aOslo :$bBirch and Sons,$c2012",
    "700 1 $aAlder, Ludwig van",
    "700 1 $aOrtega y Cedar, Cy,$cJr.$4edt",
    "710 2 $aSpringerLink (Online service)",
    "880 1 $6100-01$a王明",
    "880 10$6245-02$a中国苔藓",
)


def test_the_three_formats_say_the_same(corpus, tmp_path):
    natives = Plan(corpus, tmp_path, None, 1, 0).records[::20]
    assert disagreements([Reader().read(native) for native in (TRANSLATION, *natives)]) == {}


def test_citeproc_prints_each_name_in_its_role():
    assert formatted(Reader().read(TRANSLATION)) == (
        "Wang, Ming. 2012. Mosses of China. Edited by Cy Ortega y Cedar Jr. "
        "Translated by Ludwig van Alder. Oslo: Birch and Sons."
    )
