"""The demo's article archive, with one issue in it."""

from pathlib import Path

from broker.features.archive.entries import Archive
from broker.features.archive.importing import import_contents, read_file
from broker.features.archive.settings import ArchiveSettings
from broker.locale import DEFAULT_LANGUAGE
from broker.runtime.loaded_configuration import Configuration
from broker.store import Store

_TARGET_FILE = """\
path = "demo@ARCHIVE"
name = "Our journals"
protocol = "archive"
address = "archive"
"""

_CONTENTS = """\
journal,issn,shelf mark,year,volume,issue,pages,doi,authors,title
Nature,0028-0836,Z 52,1953,171,4356,737-738,10.1038/171737a0,"Watson, J. D.; Crick, F. H. C.",\
Molecular Structure of Nucleic Acids: A Structure for Deoxyribose Nucleic Acid
Nature,,,1953,171,4356,738-740,10.1038/171738a0,"Wilkins, M. H. F.; Stokes, A. R.; Wilson, H. R.",\
Molecular Structure of Deoxypentose Nucleic Acids
Nature,,,1953,171,4356,740-741,10.1038/171740a0,"Franklin, Rosalind E.; Gosling, R. G.",\
Molecular Configuration in Sodium Thymonucleate
"""


def write_archive(directory: Path) -> None:
    (directory / "targets" / "archive.toml").write_text(_TARGET_FILE, "utf-8")


async def fill_archive(configuration: Configuration) -> None:
    async with Store.opened(configuration.broker.store) as store:
        archive = Archive(store, ArchiveSettings.of(configuration.broker))
        contents = read_file(archive.levels, _CONTENTS.encode())
        await import_contents(archive, contents, DEFAULT_LANGUAGE, dry_run=False)
