"""Words, numbers and dates in the reader's language. Babel knows all that is not in a catalogue."""

import functools
from datetime import date, datetime

from babel import Locale, UnknownLocaleError, dates, numbers

from broker.locale import DEFAULT_LANGUAGE, say, translations
from formats.records.vocabulary import table
from querylang.messages import Message

# To Babel, plain English is American. "18 Dec 2026, 23:01" suits our spelling, and reads anywhere.
_REGIONAL = {"en": "en_GB"}


class Localiser:
    """The translations and the formats of numbers and dates for one language."""

    def __init__(self, language: str) -> None:
        self._language = language
        self._locale = _locale(_REGIONAL.get(language, language)) or Locale(DEFAULT_LANGUAGE)

    def translate(self, template: str, /, **values: object) -> str:
        """Translate a template and fill in its values. This is a page's `_()`.

        Like a Message's, the template must be a literal.
        """
        worded = {name: self.value(value) for name, value in values.items()}
        return translations(self._language).get(template, template).format_map(worded)

    def value(self, value: object) -> object:
        """What a page prints for `{{ value }}`."""
        if isinstance(value, Message):
            return say(value, self._language)
        if isinstance(value, datetime):
            local = value.astimezone()
            clock = dates.format_time(local, "short", locale=self._locale)
            return f"{self.value(local.date())}, {clock}"
        if isinstance(value, date):
            return dates.format_date(value, "medium", locale=self._locale)
        return "" if value is None else value

    def number(self, number: float, decimals: int = 0) -> str:
        pattern = "#,##0" + ("." + "0" * decimals if decimals else "")
        return numbers.format_decimal(number, pattern, locale=self._locale)

    def day(self, text: str) -> object:
        """A catalogue's date in the reader's form, if it is written so that it can be read."""
        try:
            return self.value(date.fromisoformat(text[:10]))
        except ValueError:
            return text

    def language(self, code: str) -> str:
        """The name for a record's ISO 639-2/B code."""
        codes = (*table("languages")["languages"].get(code, ())[:1], code)
        names = self._locale.languages
        return next((str(names[one]) for one in codes if one in names), code)

    @property
    def direction(self) -> str:
        return str(self._locale.text_direction)


def own_name(language: str) -> str:
    """What a language's speakers call it."""
    locale = _locale(language)
    return (locale and locale.get_display_name()) or language


@functools.cache
def _locale(language: str) -> Locale | None:
    try:
        return Locale.parse(language)
    except (UnknownLocaleError, ValueError):
        return None
