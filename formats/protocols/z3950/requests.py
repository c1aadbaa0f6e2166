"""Reading a client's requests. Each function raises a Fault with the Bib-1 diagnostic."""

from collections.abc import Callable
from typing import Any, NamedTuple

from formats import charsets
from formats.protocols.z3950.codec import Fields, external_bytes, external_value
from formats.scan import ScanList
from querylang import bib1, ccl, cql
from querylang.diagnostics import Bib1
from querylang.fields import field_number
from querylang.lists import ATTRIBUTES, SORT_KEYS, checked_text
from querylang.messages import Fault, Message
from querylang.rpn import BIB1, Attribute, Boolean, Operand, Proximity
from querylang.tree import (
    MAX_TERMS,
    EarlierResult,
    Query,
    QueryFault,
    SortKey,
    Term,
    all_of,
    check_size,
    terms,
    with_results_replaced,
)

_CQL = "1.2.840.10003.16.2"


class ScanParameters(NamedTuple):
    """The start term, size and position of the list that a client's scan asks for.

    A client may place the start term far outside its list, and a target need only have it in or
    next to its own. So the targets are asked for a longer list, which is then cut.
    """

    start: Term
    size: int
    position: int

    @property
    def longer_size(self) -> int:
        return max(self.size - min(self.position, 0), self.position - 1)

    @property
    def longer_position(self) -> int:
        return max(self.position, 0)

    def cut(self, longer: ScanList) -> ScanList:
        if self.position < 0:
            return ScanList(longer.entries[-self.position :], self.position)
        if self.position > self.size + 1:
            lacking = self.position - longer.position  # the index begins too near the start term
            return ScanList(longer.entries[: max(self.size - lacking, 0)], longer.position)
        return longer


def read_text(data: bytes, charset: str | None) -> str:
    """Decode a client's text in the agreed character set.

    With none agreed it is UTF-8 where that is valid, and else Latin-1 as Windows has it.
    """
    if charset not in (None, "utf-8"):
        return checked_text(charsets.decode(data, charset))
    try:
        return checked_text(data.decode())
    except UnicodeDecodeError:
        if charset:
            raise QueryFault(
                Message("UTF-8 was agreed, and this text is not UTF-8."), Bib1.MALFORMED_TERM
            ) from None
        return charsets.decode(data, "cp1252")


def read_query(
    query: tuple[str, Any],
    charset: str | None,
    query_of: Callable[[bytes], Query],
    warn: Callable[[Message], None] | None = None,
) -> tuple[Query, tuple[SortKey, ...]]:
    """Read a search request's query into a query tree and its sort keys.

    `query_of` gives the query that made a result set, which then stands in for the set.
    """
    kind, content = query
    if kind in ("rpn", "rpn101"):
        reader = _RpnReader(content["attributeSet"], charset)
        tree = check_size(reader.tree(content["rpn"]))
        return with_results_replaced(tree, lambda index: query_of(reader.set_names[index])), ()
    order: tuple[SortKey, ...] = ()
    if kind == "ccl":
        tree = ccl.parse(read_text(content, charset))
    elif kind == "external" and content.get("syntax") == _CQL:
        wrapped = content["content"][0] == "value"
        text = external_value(content, "AnyText")[1] if wrapped else external_bytes(content)
        tree, order = cql.parse(read_text(text, charset), warn)
    else:
        raise QueryFault(Message("A query must be RPN, CCL or CQL."), Bib1.UNSUPPORTED_QUERY_TYPE)
    return with_results_replaced(tree, lambda number: query_of(b"%d" % number)), order


def read_scan(request: Fields, charset: str | None, most: int) -> ScanParameters:
    count, position = request["count"], request.get("position", 1)
    if request.get("step"):
        raise Fault(Message("A scan cannot skip terms."), Bib1.ONLY_ZERO_STEP_SIZE)
    if not 0 <= count <= most:
        message = Message("A scan can ask for 0 to {limit} terms.", limit=most)
        raise Fault(
            message, Bib1.MALFORMED_SCAN if count < 0 else Bib1.TOO_MANY_SCAN_TERMS, str(most)
        )
    if not count - most <= position <= most + 1:
        message = Message("A scan reaches at most {limit} terms from its start.", limit=most)
        raise Fault(message, Bib1.UNSUPPORTED_SCAN_POSITION, str(position))
    operand = _RpnReader(request.get("attributeSet", BIB1), charset).operand(request["start"])
    return ScanParameters(bib1.read_term(operand), count, position)


def read_sort(request: Fields) -> tuple[bytes, tuple[SortKey, ...]]:
    """The name of the set to sort, and the order."""
    names = request["inputSets"]
    if len(names) != 1:
        raise Fault(
            Message("A sort takes exactly one result set."),
            Bib1.TOO_MANY_SETS_TO_SORT if names else Bib1.NO_RESULT_SET_TO_SORT,
            "1",
        )
    SORT_KEYS.check(len(request["keys"]))  # with repeats, for which Z39.50 has a diagnostic
    order = tuple(map(_sort_key, request["keys"]))
    if not order:
        raise Fault(Message("A sort needs a key."), Bib1.ILLEGAL_SORT)
    if len({key.field for key in order}) < len(order):
        raise Fault(Message("A sort key is given twice."), Bib1.DUPLICATE_SORT_KEYS)
    return names[0], order


def _sort_key(key: Fields) -> SortKey:
    if key["direction"] not in (0, 1):
        raise Fault(
            Message("A sort ascends or descends by value."),
            Bib1.ILLEGAL_SORT_RELATION,
            str(key["direction"]),
        )
    if key["ignoreCase"] not in (0, 1):
        raise Fault(
            Message("A sort key must be either case-sensitive or case-insensitive."),
            Bib1.ILLEGAL_CASE_VALUE,
            str(key["ignoreCase"]),
        )
    if key.get("ifMissing", ("null",))[0] != "null":
        raise Fault(
            Message("A sort cannot replace missing values, nor stop at them."),
            Bib1.UNSUPPORTED_MISSING_VALUE_ACTION,
        )
    match key["element"]:
        case "generic", ("attributes", given):
            field = bib1.read_field(_attributes(given["attributes"], given["attributeSet"]))
        case "generic", ("name", given):
            name = read_text(given, None)
            try:
                field = field_number(name)
            except ValueError:
                message = Message("Records cannot be sorted by “{field}”.", field=name)
                raise Fault(message, Bib1.CANNOT_SORT, name) from None
        case kind, _:
            message = Message("A sort key must be a field name or a Use attribute.")
            raise Fault(
                message, Bib1.CANNOT_SORT if kind == "generic" else Bib1.DATABASE_SPECIFIC_SORT
            )
    return SortKey(field, descending=key["direction"] == 1)


class _RpnReader:
    def __init__(self, attribute_set: str, charset: str | None) -> None:
        self._attribute_set = attribute_set
        self._charset = charset
        self._terms: list[Query] = []
        self.set_names: list[bytes] = []  # an EarlierResult's id is its index here

    def tree(self, rpn: tuple[str, Any]) -> Query:
        """Without recursion: a list of terms comes as a chain that is as deep as it is long."""
        pending, done = [rpn], []
        while pending:
            kind, content = pending.pop()
            if kind == "operand":
                done.append(self._leaf(*content))
            elif kind == "operation":
                pending += [content["operator"], content["right"], content["left"]]
            else:
                right, left = done.pop(), done.pop()
                done.append(bib1.combine(_operator(kind, content), left, right))
        return done.pop()

    def _leaf(self, kind: str, content: Any) -> Query:
        if kind == "term":
            query = bib1.read_operand(self.operand(content))
            self._terms += terms(query)
            if len(self._terms) > MAX_TERMS:  # refused now, as more word lists would take seconds
                check_size(all_of(self._terms))
            return query
        if kind != "resultSet":
            raise QueryFault(
                Message("A result set in a query cannot have attributes."),
                Bib1.RESULT_SET_WITH_ATTRIBUTES,
            )
        self.set_names.append(content)
        return EarlierResult(len(self.set_names) - 1)

    def operand(self, fields: Fields) -> Operand:
        match fields["term"]:
            case "general" | "text", data:
                text = read_text(data, self._charset)
            case "number", number:
                text = str(number)
            case "null", _:
                text = ""
            case kind, _:
                raise QueryFault(
                    Message("A term must be text or a number."), Bib1.UNSUPPORTED_TERM_TYPE, kind
                )
        return Operand(_attributes(fields["attributes"], self._attribute_set), text)


def _attributes(given: list[Fields], usual_set: str) -> tuple[Attribute, ...]:
    return ATTRIBUTES.distinct(
        Attribute(each["type"], _attribute_value(*each["value"]), each.get("set", usual_set))
        for each in given
    )


def _attribute_value(kind: str, content: Any) -> int | str:
    if kind == "complex":
        if len(content["values"]) != 1:
            raise QueryFault(
                Message("An attribute must have exactly one value."), Bib1.COMPLEX_ATTRIBUTE_VALUE
            )
        kind, content = content["values"][0]
    return read_text(content, None) if kind == "text" else int(content)


def _operator(kind: str, near: Any) -> Boolean | Proximity:
    if kind != "proximity":
        return Boolean(kind)
    unit_kind, unit = near["unit"]
    if unit_kind != "known":
        raise QueryFault(
            Message("Proximity is counted in words."), Bib1.UNSUPPORTED_PROXIMITY_UNIT, str(unit)
        )
    exclusion = near.get("exclusion", False)
    return Proximity(near["distance"], near["ordered"], near["relation"], unit, exclusion)
