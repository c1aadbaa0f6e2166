"""The co-authors and co-editors whom a statement of responsibility sums up as "et al."."""

import re

from formats.records import Metadata, Name, NameKind
from formats.records.responsibility.mentions import may_mention, mentions, words_of

OTHERS = Name("others")  # ends a list of names that is not complete

_ET_AL = re.compile(
    r"\bet\.? al(?:ii)?\b|\bu\. ?a\.|\b(?:and|und|et|y|e) (?:(\w+) )?"
    r"(?:others|andere|weitere|autres|otros|altri|outros)\b(?! \w)"
    r"|\b[иi] (?:др|dr|in)\.|\bm\. ?fl\b|\[(?:e\.a|ym|a kol)\.\]"
)
_COUNTS = {
    word: count
    for words in ("one two three four five six seven eight nine", "ein zwei drei vier fünf sechs")
    for count, word in enumerate(words.split(), 1)
}


def add_unnamed(by_role: dict[str, list[Name]], metadata: Metadata) -> None:
    """Complete authors and editors with the entries that "et al." stands for, or with OTHERS."""
    statement = metadata.details.responsibility
    abridged = [found for clause in statement.split(";") if (found := _ET_AL.search(clause))]
    for at, found in enumerate(abridged):
        clause = found.string[: found.start()]
        last = _last_named(metadata.names, clause)
        role = next((role for role in ("author", "editor") if last in by_role.get(role, ())), "")
        if not role or OTHERS in by_role[role]:
            continue
        if not at and statement.startswith(clause) and len(_ET_AL.findall(statement)) == 1:
            for name in _unexplained(metadata):
                by_role["contributor"].remove(name)
                by_role[role].append(name)
        named = _mentioned(metadata, statement)
        count = found[1] or ""
        missing = int(count[:4]) if count.isdecimal() else _COUNTS.get(count, 1)
        if sum(name not in named for name in by_role[role]) < missing:
            by_role[role].append(OTHERS)


def _last_named(names: list[Name], clause: str) -> Name | None:
    if places := mentions(names, words_of(clause, names)):
        return names[places[max(places)]]
    # A surname alone, or before its initials.
    return next(
        (name for name in names if clause.strip().startswith(name.text.split(",")[0])), None
    )


def _mentioned(metadata: Metadata, text: str) -> set[Name]:
    names = [name for name in metadata.names if may_mention(text, name)]
    return {names[at] for at in mentions(names, words_of(text, names)).values()}


def _unexplained(metadata: Metadata) -> list[Name]:
    """The persons without a role of whom the rest of the record says nothing."""
    details = metadata.details
    texts = [details.responsibility, metadata.edition, *details.series]
    texts += (
        text for name in ("title", "subject", "description") for text in metadata.dc.get(name, ())
    )
    words = set(re.findall(r"\w+", " ".join(texts).casefold()))
    stated = _mentioned(metadata, details.responsibility)
    return [
        name
        for name in metadata.names
        if name.kind is NameKind.PERSON
        and not (name.roles or name.is_creator or name in stated)
        and not words.issuperset(re.findall(r"\w+", name.text.partition(",")[0].casefold()))
    ]
