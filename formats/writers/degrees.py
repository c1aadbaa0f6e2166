"""The level of a thesis and its label in a citation, from the degree as catalogued."""

import re

_DOCTORATE = re.compile(
    r"(?i:do[ck]t(?!oraal)|dottor|doutor|\bph\.? ?d\b|\bd\.? ?phil|\bdr\b|habil"
    r"|disputats|proefschrift|väitöskirja|thèse d.[ée]tat|(?:3e|troisième) cycle"
    r"|доктор|канд\w*\.? .*наук|διδακτορ|博士|박사"
    r"|دكتور|دکتر)"
    r"|^(?:(?:Ed|Th|Sc|Psy|Eng|LL|M|J|S\.? ?J)\.? ?D\b|D\.? ?(?:Sc|Ed|Min|Litt|[MB]\.? ?A)\b)"
).search
_LESSER_DEGREE = re.compile(
    r"(?i:m[aá]ster|magist|maestr|mestr|maîtrise|mémoire|bachel|bacharel|bakal|dipl"
    r"|licen[cstzț]|examen"
    r"|hono[u]?rs|undergrad|senior|laurea|pro gradu|kandidaat|kandidat(?:upp|opp|afh|spec)|speciale"
    r"|hoved(?:fags)?oppgave|scriptie|doctoraal|szakdolgozat|inżyniersk|lisans|gradua[çc]|\bgrado\b|skripsi"
    r"|dissertação|\b(?:mgr|mga|bca?|ing|mag|lic)\b|маг[иі]ст|бакалав|диплом|μεταπτυχ"
    r"|硕士|碩士|修士|学士|學士|卒業論文|석사|학사|ماجستير|کارشناسی)"
    r"|^(?:[MB]\.? ?[A-Z]|LL\.? ?[MB]|[AS]\. ?[MB]\b|(?:Ed|Th)\.? ?M)"
).search
# Where no degree is named, catalogues mean a doctorate by these.
_DISSERTATION = re.compile(r"\bdiss?(?:\b|erta[tcč])|\bдис(?:\b|с?ерт)|akad\w*\.? avh", re.I).search
_NAMES_A_THESIS = re.compile(r"thes[ie]s|diss", re.I).search
# A word such as "Doctoral", a title such as "Master of Arts", or letters such as "M.Sc." and "MBA".
_ENGLISH_DEGREE = re.compile(
    r"(?i:(?:master|bachelor|doctor)(?:['’]?s|al|ate)?(?: degree| (?:of|in) .+)?"
    r"|hono[u]?rs|senior|undergraduate|diploma|licentiate|ph\.? ?d\.?)"
    r"|(?:(?:Phil|Arch|Litt|Eng|Mus|Min|Div|Psy|Res|Sc|Ed|Th|[A-Z])\.? ?){2,4}"
).fullmatch


def bibtex_type(degree: str) -> str:
    """BibLaTeX's "thesis" is the only type that claims no level."""
    if _DOCTORATE(degree):
        return "phdthesis"
    if _LESSER_DEGREE(degree):
        return "mastersthesis"
    return "phdthesis" if _DISSERTATION(degree) else "thesis"


def genre(degree: str) -> str:
    if not degree:
        return "Thesis"
    is_bare = _ENGLISH_DEGREE(degree) and not _NAMES_A_THESIS(degree)
    return degree[0].upper() + degree[1:] + (" thesis" if is_bare else "")
