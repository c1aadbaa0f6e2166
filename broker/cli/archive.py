"""`elektra archive`: importing tables of contents."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from broker.cli.options import Charset, Config, DryRun, Json, read_whole
from broker.cli.store import with_accounts
from broker.cli.terminal import print_json, print_rows, warn
from querylang.messages import Fault, Message

if TYPE_CHECKING:
    from broker.accounts import Accounts
    from broker.archive.importing import ImportReport

app = typer.Typer()


@app.command("import")
def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, RIS or BibTeX; - is standard input.")
    ],
    config: Config,
    dry_run: DryRun = False,
    charset: Charset = None,
    json: Json = False,
) -> None:
    """Add a table of contents.

    The exit status is 1 if any row is refused.
    """
    from broker.archive.entries import Archive
    from broker.archive.importing import RowStatus, import_contents, read_file
    from broker.archive.indexing import Indexer, archive_targets
    from broker.configuration import load
    from broker.locale import DEFAULT_LANGUAGE

    configuration = load(config)
    settings = configuration.broker
    if not (targets := archive_targets(configuration.targets)):
        raise Fault(Message("No target of this configuration has the protocol “archive”."))
    contents = read_file(settings.archive.levels, read_whole(file), charset)

    async def work(accounts: Accounts) -> ImportReport:
        archive = Archive(accounts.store, settings.archive)
        report = await import_contents(archive, contents, DEFAULT_LANGUAGE, dry_run=dry_run)
        _print(report, dry_run=dry_run, as_json=json)
        if not dry_run:
            await Indexer(archive, settings).follow(targets)
        return report

    if with_accounts(configuration, work).count(RowStatus.REFUSED):
        raise typer.Exit(1)


def _print(report: ImportReport, *, dry_run: bool, as_json: bool) -> None:
    for warning in report.warnings:
        warn(warning)
    rows = [{"line": r.line, "verdict": r.verdict, "about": str(r.about)} for r in report.rows]
    if as_json:
        print_json({"dry_run": dry_run, "rows": rows, "added": report.added})
        return
    print_rows(rows)
    added = ", ".join(f"{level} {count}" for level, count in report.added.items()) or "none"
    typer.echo(
        f"\nEntries {'to be ' * dry_run}added: {added}. "
        f"Rows known: {report.count('known')}, refused: {report.count('refused')}."
    )
