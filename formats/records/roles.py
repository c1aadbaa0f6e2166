"""Who had which part in a publication, from relators and from the statement of responsibility.

A statement is read as words. The record's names are found among them, what is left falls into
phrases such as "edited by", and each run of names takes the roles of the phrase beside it.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from formats.records import cleaning
from formats.records.model import Name, NameKind
from formats.records.relators import role_of_word, roles_in, statement_words
from formats.records.scripts import without_accents

__all__ = ["attributed", "editors_in", "roles_in", "with_performers"]

_CREATORS = frozenset(("aut", "cre", "cmp", "ctg", "dis", "inv"))
# A main entry is a creator in any other role: a record's performer, a picture book's artist.
_NEVER_CREATORS = frozenset(
    (
        "edt",
        "edc",
        "pbd",
        "trl",
        "pbl",
        "prt",
        "dst",
        "prv",
        "fmo",
        "hnr",
        "dte",
        "dgg",
        "dgs",
        "ths",
    )
)
_NO_ROLE = ((), ("oth",))  # "other" is what converted records say of every added entry
_LONGEST_STATEMENT = 2000
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
_HAS_UNSPACED = re.compile(f"[{_UNSPACED}]").search
_TOKEN = re.compile(r"\w+\.?|[;=/,:&()]")
_WORD = re.compile(r"\w+")
# Only with one of these can a statement say that the main entry is no author.
_EDITS_OR_TRANSLATES = re.compile(
    r"\b(?:[eé]d(?:s?\b|it)|tr(?:\b|a[nd])|h(?:rsg|g\b|erausg)|[üu]bers|dir|a cura|red|ред|пер)",
    re.I,
).search


_EDITORS_AFTER = re.compile(
    r"\b(?:(?:edited|ed\.|herausgegeben|hrsg\.|hg\.|édité|éd\.)(?: .*)? (?:by|von|v\.|par)"
    r"|(?:editors?|herausgeber|hrsg\.) ?:|sous la direction de|a cura di) (.+)",
    re.IGNORECASE,
)
_EDITORS_BEFORE = re.compile(r"(.+?)(?:, | \()(?:eds?|editors?|hrsg|hg|dir)\b[.)]*$", re.IGNORECASE)


class _Kind(Enum):
    """What a word of a statement is."""

    NAME = auto()  # capitalised, so perhaps part of a name
    OTHER = auto()
    ROLE = auto()
    BY = auto()
    AND = auto()
    FILLER = auto()  # says nothing about a role
    COLON = auto()
    END = auto()  # of one statement among several


_NAME, _OTHER, _ROLE, _BY, _AND, _FILLER, _COLON, _END = _Kind
_KINDS = {
    word: kind
    for kind, words in {
        _BY: "by von par por door deur av af przez de di da del",
        _AND: ", & and und u et y e en och og i и with avec",
        _FILLER: "( ) al the others andere autres van der den la le du des dos ten ter zu bin ibn "
        "jr sr dr prof mr mrs sir dame rev abbe pseud d l",
        _COLON: ":",
        _END: "; = /",
    }.items()
    for word in words.split()
}


class _Word(NamedTuple):
    """A word or punctuation mark of a statement."""

    text: str  # in lower case, without accents or a full stop
    kind: _Kind
    role: str = ""


@dataclass(slots=True)
class _Run:
    """Consecutive words that are either names or a phrase about names."""

    is_phrase: bool
    names: list[int] = field(default_factory=list)  # positions in the record's list
    roles: list[str] = field(default_factory=list)
    has_other_words: bool = False
    leads_on: bool = False  # it ends in "by" or a colon, so it is about what follows


def attributed(names: Sequence[Name], statement: str, usual_role: str = "aut") -> list[Name]:
    """The names, with the roles that the statement gives to those without, and `is_creator` set.

    A name comes as a creator if it is the main entry. `usual_role` is that of people whom the
    statement names first or with a mere "by": "aut" for a text, "cre" for other works, or "".
    """
    if len(names) == 1 and names[0].is_creator and not names[0].roles:  # the commonest case
        needs_reading = bool(_EDITS_OR_TRANSLATES(statement))
        if not needs_reading:
            return list(names)
    else:
        unknown = [name.is_creator for name in names if name.roles in _NO_ROLE]
        needs_reading = bool(unknown and (not all(unknown) or _EDITS_OR_TRANSLATES(statement)))
    stated = _stated_roles(names, statement, usual_role) if needs_reading and statement else {}
    return [_settled(name, stated.get(at)) for at, name in enumerate(names)]


def _settled(name: Name, stated: list[str] | None) -> Name:
    roles = tuple(dict.fromkeys(stated)) if stated and name.roles in _NO_ROLE else name.roles
    if not roles:
        return name
    is_creator = _is_creator(roles, name.is_creator)
    if is_creator == name.is_creator and roles is name.roles:
        return name
    return Name(name.text, is_creator, roles, name.kind, name.original_script)


def with_performers(names: Sequence[Name], note: str) -> list[Name]:
    """Those without a role whom a note on the performers mentions are performers."""
    words = _words(names, note)
    mentioned = set(_mentions(names, words).values())
    role = "nrt" if words and words[0].text in ("read", "narrated", "narrator") else "prf"
    return [
        replace(name, roles=(role,)) if at in mentioned and not name.roles else name
        for at, name in enumerate(names)
    ]


def editors_in(statement: str) -> list[str]:
    """The editors that a statement names, as it spells them, where no field lists them."""
    for part in statement[:_LONGEST_STATEMENT].split(";"):
        part = re.sub(r"\[?\bet al\b.*|\[?\bu\. ?a\..*|\.\.\.|[][]", "", part).strip()
        if found := _EDITORS_AFTER.search(part) or _EDITORS_BEFORE.match(part):
            people = re.split(r",(?! ?[JS]r\b)| (?:and|und|et|&) ", found[1])
            people = [cleaning.name(person) for person in people if person.strip()]
            is_inverted = len(people) == 2 and " " not in people[0] and "," in found[1]
            return [", ".join(people)] if is_inverted else list(filter(None, people))
    return []


def _is_creator(roles: Iterable[str], is_main_entry: bool) -> bool:
    if not _CREATORS.isdisjoint(roles):
        return True
    return is_main_entry and _NEVER_CREATORS.isdisjoint(roles)


def _words(names: Sequence[Name], statement: str) -> list[_Word]:
    statement = statement[:_LONGEST_STATEMENT]
    if not statement.isascii() and _HAS_UNSPACED(statement):
        for name in names:
            if _HAS_UNSPACED(whole := name.text.replace(",", "").replace(" ", "")):
                statement = statement.replace(whole, f" {name.text.replace(',', ' ')} ")
    return list(map(_word, _TOKEN.findall(without_accents(statement))))


def _stated_roles(names: Sequence[Name], statement: str, usual_role: str) -> dict[int, list[str]]:
    words = _words(names, statement)
    usual = [usual_role] if usual_role else []
    stated: dict[int, list[str]] = {}
    inherited = usual
    for runs in _statements(words, _mentions(names, words)):
        last: list[str] = []
        for at, run in enumerate(runs):
            if run.is_phrase:
                continue
            phrase = _phrase_about(runs, at)
            if phrase is None:  # German rules put a semicolon between people of the same role
                last = inherited if at == 0 else []
            elif phrase.roles:
                last = _for_material(phrase.roles, usual_role)
            else:
                last = [] if phrase.has_other_words else usual
            for position in run.names:
                # A body that is merely named has most often issued the work.
                if phrase or names[position].kind is not NameKind.BODY:
                    stated.setdefault(position, []).extend(last)
        inherited = last
    return stated


def _for_material(roles: list[str], usual_role: str) -> list[str]:
    """Whoever directs a book edits it, but not so a film or an orchestra."""
    directing = "edt" if usual_role == "aut" else ""
    return list(filter(None, (directing if role == "pbd" else role for role in roles)))


def _phrase_about(runs: list[_Run], at: int) -> _Run | None:
    before = runs[at - 1] if at else None
    after = runs[at + 1] if at + 1 < len(runs) else None
    if before and before.leads_on and (before.roles or before.has_other_words):
        return before
    # "Ann Alder, editor, Bob Birch, translator" has each role after its name.
    roles_follow = (
        runs[-1].is_phrase and runs[-1].roles and not (runs[0].is_phrase and runs[0].roles)
    )
    if after and not after.leads_on and after.roles and roles_follow:
        return after
    return before


@lru_cache(maxsize=4096)
def _word(token: str) -> _Word:
    lower = token.lower()
    text = lower.rstrip(".")
    is_capitalised = token[0].isupper()
    if text in _KINDS and not (is_capitalised and len(text) == 1):
        return _Word(text, _KINDS[text])
    role = role_of_word(lower)
    # Yi and Zhu are names, but "yi" and "zhu" roles.
    if role is not None and not (is_capitalised and len(token) < 5 and text == lower != "hrsg"):
        return _Word(text, _ROLE if role else _OTHER, role)
    return _Word(text, _NAME if is_capitalised else _OTHER)


def _statements(words: list[_Word], mentions: dict[int, int]) -> Iterator[list[_Run]]:
    """Each of the statements that semicolons separate, as runs of names and phrases in turn."""
    pairs = statement_words()
    runs: list[_Run] = []
    paired = -1
    for at, (text, kind, role) in enumerate(words):
        if at in mentions:
            if not runs or runs[-1].is_phrase:
                runs.append(_Run(is_phrase=False))
            runs[-1].names.append(mentions[at])
            continue
        if kind is _END:
            yield runs
            runs = []
            continue
        if at + 1 < len(words) and at + 1 not in mentions and at != paired:
            pair = pairs.get(f"{text} {words[at + 1].text}")
            if pair is not None:
                kind, role, paired = _ROLE if pair else _OTHER, pair, at + 1
        if kind is _AND or kind is _FILLER or (at == paired and kind is not _BY):
            continue
        if kind is _BY and _is_particle(words, mentions, at):
            continue
        is_phrase = kind is not _NAME or _is_noun(words, mentions, at, runs)
        if not runs or runs[-1].is_phrase != is_phrase:
            runs.append(_Run(is_phrase))
        run = runs[-1]
        run.leads_on = kind is _BY or kind is _COLON
        if kind is _ROLE:
            run.roles.append(role)
        elif is_phrase and not run.leads_on:
            run.has_other_words = True
    yield runs


def _is_particle(words: list[_Word], mentions: dict[int, int], at: int) -> bool:
    """Whether "von" or "de" is inside a name that the record does not list."""
    if not at or words[at].text in ("by", "par", "por") or at + 1 in mentions:
        return False
    return words[at - 1].kind is _NAME


def _is_noun(words: list[_Word], mentions: dict[int, int], at: int, runs: list[_Run]) -> bool:
    """Whether a capitalised word belongs to a phrase: "from the French by", "Layout: Ann Alder"."""
    end = at + 1
    while end < len(words) and end not in mentions and words[end].kind is _NAME:
        end += 1
    if end == len(words) or end in mentions:
        return False
    following = words[end].kind
    if following is _COLON or (following is _BY and not _is_particle(words, mentions, end)):
        return True
    return bool(runs) and runs[-1].is_phrase and not runs[-1].leads_on and following is not _AND


def _mentions(names: Sequence[Name], words: list[_Word]) -> dict[int, int]:
    """For each word that is part of one of the names, the position of that name."""
    texts = [word.text for word in words]
    headings = [_heading(name.text) for name in names]
    found: list[tuple[int, int, range]] = []
    for position, (surname, forenames) in enumerate(headings):
        if not surname:
            continue
        name = names[position]
        if name.kind is NameKind.BODY or not forenames:
            found += ((9, position, span) for span in _whole(name, surname + forenames, texts))
            continue
        # A main entry must not lose its place to a relative who edited the work.
        is_sole = (
            not name.is_creator and sum(other[:1] == surname[:1] for other, _ in headings) == 1
        )
        for span, is_exact in _surnames(surname, texts):
            agreeing, whole = _with_forenames(span, surname, forenames, words)
            if agreeing or (is_sole and is_exact and words[span.start].kind is not _OTHER):
                found.append((agreeing, position, whole))
            elif is_exact and (shared := _before_shared_surname(forenames[0], texts, span.start)):
                found.append((1, position, shared))
    mentions: dict[int, int] = {}
    for _, position, span in sorted(found, key=lambda each: -each[0]):
        if not any(at in mentions for at in span):
            mentions.update(dict.fromkeys(span, position))
        elif shared := _before_shared_surname("".join(headings[position][1][:1]), texts, span[-1]):
            mentions.setdefault(shared.start, position)
    return mentions


def _heading(text: str) -> tuple[list[str], list[str]]:
    """The words of the surname, or of a name that is not inverted, and of the forenames."""
    surname, _, forenames = without_accents(text).lower().partition("(")[0].partition(",")
    return _WORD.findall(surname), _WORD.findall(forenames)


def _whole(name: Name, wanted: list[str], texts: list[str]) -> Iterator[range]:
    """Where the name stands in full; for a body, also its last subdivision alone."""
    if name.kind is NameKind.BODY and len(unit := _heading(name.text.rpartition(". ")[2])[0]) > 1:
        wanted = unit
    for at, text in enumerate(texts):
        if text == wanted[0] and texts[at : at + len(wanted)] == wanted:
            yield range(at, at + len(wanted))


def _surnames(surname: list[str], texts: list[str]) -> list[tuple[range, bool]]:
    """Where the surname or a main part of it stands, or failing that an inflected form."""
    for part in surname:
        if part in texts and (part not in _KINDS or len(surname) == 1):
            return [(range(at, at + 1), True) for at, text in enumerate(texts) if text == part]
    longest = max(surname, key=len)
    if len(longest) < 4:
        return []
    stem = longest[: max(4, len(longest) - 2)]
    return [(range(at, at + 1), False) for at, text in enumerate(texts) if text.startswith(stem)]


def _with_forenames(
    span: range, surname: list[str], forenames: list[str], words: list[_Word]
) -> tuple[int, range]:
    """How well the words around a surname agree with the forenames, and the whole name's place."""
    unused = forenames.copy()
    agreeing = 0

    def belongs(word: _Word) -> bool:
        nonlocal agreeing
        text = word.text
        if text in surname:
            return True
        if text in unused:
            unused.remove(text)
            agreeing += 2
            return True
        if word.kind is _NAME:
            for forename in unused:
                if forename.startswith(text[:3]) or text[0] == forename:
                    unused.remove(forename)
                    agreeing += 1
                    break
            return True
        return False

    start, stop = span.start, span.stop
    while start and (unused or words[start - 1].text in surname):
        before = words[max(0, start - 2) : start]
        if not (belongs(before[-1]) or _is_before_particle(before[0], before[-1], unused)):
            break
        start -= 1
    has_forenames_first = agreeing > 0
    while stop < len(words):
        if not (words[stop].text in surname or (not has_forenames_first and unused)):
            break
        if not belongs(words[stop]):
            break
        stop += 1
    return agreeing, range(start, stop)


def _is_before_particle(word: _Word, particle: _Word, forenames: list[str]) -> bool:
    is_forename = word.kind is _NAME and any(each[0] == word.text[0] for each in forenames)
    return is_forename and particle.kind in (_BY, _FILLER) and particle.text != "by"


def _before_shared_surname(forename: str, texts: list[str], surname_at: int) -> range:
    """The place of "Ann" in "Ann and Bob Alder"."""
    for at in range(max(0, surname_at - 6), surname_at):
        if texts[at] == forename and any(
            _KINDS.get(text) is _AND for text in texts[at + 1 : at + 3]
        ):
            return range(at, at + 1)
    return range(0)
