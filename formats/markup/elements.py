"""XML elements as text. The groups take markup; the others take text and escape it."""

from collections.abc import Iterable, Mapping

from formats.markup.xml import escape


def leaf(name: str, value: str | int | None) -> str:
    return f"<{name}>{'' if value is None else escape(str(value))}</{name}>"


def each(name: str, values: Iterable[str]) -> str:
    return "".join([f"<{name}>{escape(value)}</{name}>" for value in values])


def listed(values: Mapping[str, Iterable[str]]) -> str:
    """The XML elements for all values of all names.

    It does in one pass what `each` does for one name, which is much quicker.
    """
    return "".join([f"<{name}>{escape(text)}</{name}>" for name in values for text in values[name]])


def group(name: str, *children: str) -> str:
    return f"<{name}>{''.join(children)}</{name}>"


def optional_group(name: str, *children: str) -> str:
    return group(name, *children) if any(children) else ""
