"""Relevance: BM25 over weighted fields, below the records that are just what was asked for."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from broker.search.merging.clusters import Cluster
from broker.search.merging.normalisation import title_words
from formats.records import identifiers
from querylang import fields
from querylang.memo import PATTERNS
from querylang.tree import And, Near, Not, Or, Query, Relation, Term
from querylang.words import fold, folded_words

_K1, _B = 1.2, 0.75
_MAX_LENGTH = 2000  # characters of the query that count
_MAX_WORDS = 24  # of a query; a pasted list has thousands


class _Field(NamedTuple):
    weight: float
    elements: tuple[str, ...]
    searched_as: frozenset[int]


_EVERYWHERE = frozenset(
    {fields.ANY, fields.SERVER_CHOICE, fields.ANYWHERE, fields.AUTHOR_TITLE_SUBJECT}
)
_TITLE = _Field(
    6,
    ("title",),
    _EVERYWHERE | {fields.TITLE, fields.UNIFORM_TITLE, fields.KEY_TITLE, fields.AUTHOR_TITLE},
)
_FIELDS = (
    _TITLE,
    _Field(
        3,
        ("creator",),
        _EVERYWHERE
        | {
            fields.PERSON,
            fields.CORPORATION,
            fields.CONFERENCE,
            fields.AUTHOR_TITLE,
            fields.NAME,
            fields.AUTHOR,
            fields.PERSONAL_AUTHOR,
            fields.CORPORATE_AUTHOR,
            fields.CONFERENCE_AUTHOR,
        },
    ),
    _Field(2, ("subject",), _EVERYWHERE | {fields.SUBJECT, *fields.CHILDREN[fields.SUBJECT]}),
    _Field(
        1,
        ("description", "contributor", "relation", "publisher"),
        _EVERYWHERE
        | {
            fields.PERSON,
            fields.SERIES,
            fields.NOTE,
            fields.NAME,
            fields.EDITOR,
            fields.ABSTRACT,
            fields.AUTHOR,
            fields.PUBLISHER,
        },
    ),
)
_UNSPACED_SCRIPT = re.compile("[\u0e00-\u0eff\u2e80-\u9fff]")


class _Counts(NamedTuple):
    lengths: list[int]  # of each field
    occurrences: dict[int, list[tuple[int, int]]]  # for a word's number: (field's number, count)
    exactness: int


def _within_length(terms: list[Term]) -> list[Term]:
    """The first ones. Folding can make eighteen letters of one, and no title is this long."""
    lengths = accumulate(len(term.text) for term in terms)
    return [term for term, length in zip(terms, lengths, strict=True) if length <= _MAX_LENGTH]


class Relevance:
    """The relevance scorer for one query."""

    def __init__(self, query: Query) -> None:
        terms = [term for term in _wanted(query) if term.relation is Relation.EQUAL]
        weighed = _within_length(terms[:_MAX_WORDS])
        fields_of: dict[str, set[int]] = {}
        for term in weighed:
            for pattern in _patterns(term):
                fields_of.setdefault(pattern, set()).add(term.field)
        patterns = list(enumerate(fields_of))[:_MAX_WORDS]
        self._patterns = [
            [(word, PATTERNS[p]) for word, p in patterns if fields_of[p] & field.searched_as]
            for field in _FIELDS
        ]
        in_title = [term.text for term in weighed if term.field in _TITLE.searched_as]
        titles = in_title if isinstance(query, Or) else [" ".join(in_title)]
        self._titles = {"".join(title_words(title)) for title in titles} - {""}
        self._isbns: set[str] = set()
        self._unread_terms = iter(terms)

    def find_isbns(self) -> Iterator[Term]:
        """Find the query's ISBNs, in steps: a pasted list has thousands."""
        for term in self._unread_terms:
            number = identifiers.isbn(term.text).removeprefix(identifiers.ISBN)
            self._isbns |= {identifiers.isbn13(number)} - {""}
            yield term

    def counts(self, cluster: Cluster) -> _Counts:
        counts: _Counts | None = cluster.memo.get(self)
        if counts is None:
            counts = cluster.memo[self] = self._count(cluster)
        return counts

    def scores(self, clusters: Sequence[Cluster]) -> dict[Cluster, float]:
        counted = {cluster: self.counts(cluster) for cluster in clusters}
        # The statistics are those of the first batch, so that paging on changes no score.
        sample = [counts for cluster, counts in counted.items() if cluster.lead.batch == 0]
        averages = [
            max(1, sum([counts.lengths[field] for counts in sample]) / max(1, len(sample)))
            for field in range(len(_FIELDS))
        ]
        idf = {}
        for word in sorted({word for patterns in self._patterns for word, _ in patterns}):
            having = sum([word in counts.occurrences for counts in sample])
            idf[word] = math.log(1 + (len(sample) - having + 0.5) / (having + 0.5))
        # Each word is weighted by its share of the total IDF, so that BM25 stays below 1.
        total = sum(idf.values())
        scores = {}
        for cluster, (lengths, occurrences, exactness) in counted.items():
            score = float(exactness)
            for word, found in occurrences.items():
                frequency = 0.0
                for field, count in found:
                    length = 1 - _B + _B * lengths[field] / averages[field]
                    frequency += _FIELDS[field].weight * count / length
                score += idf[word] / total * frequency / (_K1 + frequency)
            scores[cluster] = score
        return scores

    def _count(self, cluster: Cluster) -> _Counts:
        for _ in self.find_isbns():
            pass
        dc, lengths = cluster.metadata.dc, []
        originals: dict[str, list[str]] = {}  # the names that `dc` has only in romanised form
        for name in cluster.metadata.names:
            if name.original_script:
                element = "creator" if name.is_creator else "contributor"
                originals.setdefault(element, []).append(name.original_script)
        occurrences: dict[int, list[tuple[int, int]]] = {}
        for number, patterns in enumerate(self._patterns):
            values = []
            for element in _FIELDS[number].elements if patterns else ():
                if element in dc:
                    values += dc[element]
                    values += originals.get(element, ())
            text = " ".join(values)
            text = text.lower() if text.isascii() else " ".join(map(fold, values))
            lengths.append(text.count(" ") + 1 if text else 0)
            for word, pattern in patterns:
                if found := pattern.findall(text):
                    occurrences.setdefault(word, []).append((number, len(found)))
        # A catalogue also finds an ISBN where a record cites it as that of another edition.
        has_isbn = self._isbns and not self._isbns.isdisjoint(cluster.metadata.isbns)
        if has_isbn or cluster.title.whole in self._titles:
            return _Counts(lengths, occurrences, 2)
        return _Counts(lengths, occurrences, int(cluster.title.main in self._titles))


def _wanted(query: Query) -> Iterator[Term]:
    match query:
        case Term():
            yield query
        case And(operands) | Or(operands):
            for operand in operands:
                yield from _wanted(operand)
        case Near(left, right):
            yield from _wanted(left)
            yield from _wanted(right)
        case Not(wanted, _):
            yield from _wanted(wanted)


def _patterns(term: Term) -> Iterator[str]:
    """For each word, one that finds it in folded text. Of a masked word its start is enough."""
    for typed in term.words()[:_MAX_WORDS]:
        stem = folded_words(next(filter(None, typed.pieces()), "")[:100])
        for number, word in enumerate(stem, 1):
            is_unspaced = bool(_UNSPACED_SCRIPT.search(word))
            is_open = any(typed.wildcards) and number == len(stem)
            head, umlaut, rest = re.sub("([aou])e*", r"\1e*", word).partition("e*")
            # With letters before the test for a word's start, the search can skip ahead to them.
            start = "" if is_unspaced or typed.left_truncated else rf"(?<!\w.{{{len(head)}}})"
            yield head + start + umlaut + rest + ("" if is_unspaced or is_open else r"(?!\w)")
