"""The labels that admins give to fields."""

Label = str | dict[str, str]  # one for all languages, or one for each


def label_in(label: Label, language: str) -> str:
    """The label in a language, or else in English. It is empty if there is neither."""
    return label if isinstance(label, str) else label.get(language) or label.get("en", "")
