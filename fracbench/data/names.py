"""Comparing names as people do, and the words that tell what a column holds."""

import math
import re
import shlex
import unicodedata
from collections.abc import Iterable

from fracbench.core.errors import InputError, unknown_name


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


# English, Spanish, Portuguese, French, Italian and German, without accents.
DATE_WORDS = vocabulary("date dates datetime timestamp fecha data datum")
DAY_WORDS = vocabulary("t time day days dia dias jour jours giorno giorni tag tage")
WEEK_WORDS = vocabulary(
    "week weeks wk epiweek isoweek yearweek semana semanas semaine semaines settimana settimane"
    " woche wochen kw kalenderwoche meldewoche mmwrweek"
)
MONTH_WORDS = vocabulary("month months yearmonth mes meses mois mese mesi monat monate")
YEAR_WORDS = vocabulary(
    "year years yr epiyear isoyear mmwryear ano anos anio annee annees anno anni jahr jahre"
    " meldejahr"
)
TOTAL_WORDS = vocabulary("total totals totale totales totaux sum suma soma somme summe gesamt")
COUNT_WORDS = TOTAL_WORDS | vocabulary("n value values count counts")
INTERVAL_WORDS = vocabulary(
    "new daily weekly monthly yearly annual diff incidence incident nuevos nuevas diarios"
    " semanales novos novas nouveaux nuovi neue"
)
CUMULATIVE_WORDS = TOTAL_WORDS | vocabulary(
    "tot cum cumul cumulative cumulated acumulado acumulados kumuliert"
)
FILLER_WORDS = CUMULATIVE_WORDS | INTERVAL_WORDS | vocabulary("number num n of count reported")
RATE_WORDS = vocabulary("rate rates tasa taxa taux tasso")
AVERAGE_WORDS = vocabulary("average avg mean ma smoothed media moyenne mittel")
ROLLING_WORDS = vocabulary("rolling moving trailing")
LEVEL_WORDS = vocabulary(
    "active current currently prevalence prevalent bed beds occupancy occupied patients inpatients"
    " hospitalised hospitalized icu isolated quarantined activos ativos actifs attualmente"
    " ricoverati aktiv aktive"
)
PLACE_WORDS = vocabulary(
    "region regione regiao country pais pays land state estado province provincia county city"
    " district municipio municipality location area admin"
)
# What a column counts. The first that fits holds: confirmed deaths are deaths.
_MEANINGS = {
    "deaths": vocabulary(
        "death deaths dead died deceased fatalities fallecidos fallecimientos muertes muertos"
        " defunciones obitos mortes deces morts deceduti decessi morti tote todesfalle verstorbene"
    ),
    "recoveries": vocabulary(
        "recovered recoveries discharged cured recuperados gueris guariti dimessi genesen genesene"
    ),
    "admissions": vocabulary("admissions admitted hospitalisations hospitalizations"),
    "people who are ill": LEVEL_WORDS | vocabulary("hospital hosp"),
    "cases": vocabulary(
        "case cases confirmed positive positives infected infections casos casosconf confirmados"
        " positivos contagios cas confirmes casi positivi contagi falle fallzahl infektionen"
    ),
    "tests": vocabulary("tests tested testes pruebas tamponi"),
    "vaccinations": vocabulary("vaccinated vaccinations doses vacunados vacinados"),
}
MEASURE_WORDS = vocabulary(
    "confirmed cases death deaths recovered active casos fallecidos recuperados obitos cas deces"
    " gueris casi deceduti guariti"
)
CODE_WORDS = vocabulary("id uid fips iso code codice codigo")
PERSON_WORDS = vocabulary("age edad idade eta alter sex gender sexo sexe sesso geschlecht")
NOT_COUNT_WORDS = CODE_WORDS | vocabulary(
    "lat latitude long lon longitude index unnamed year month week population rate ratio percent"
    " inhabitants capita hundred thousand million 100 100000"
)
_PER_INTERVAL = re.compile(
    r"\b((per|by|por|par|pro|each|this) (day|week|month|year|dia|jour|tag)|current (day|week))\b"
)
_WORD = r"[^\W\d_]+|\d+"
# A sign is part of a name: <65 and 65+, A+ and A-. A hyphen between two words is none.
_WORD_OR_SIGN = re.compile(rf"{_WORD}|[<>]=?|[+%]|^-|-$")
_HEADS = {"hundred": 100, "k": 1000, "000": 1000, "thousand": 1000, "mil": 1000}
_HEADS |= dict.fromkeys(["m", "mio", "million", "millon", "milhao"], 10**6)
_PER_HEADS = re.compile(
    rf"\b(?:(?:per|por|par|pour|pro|je) |(?=10*\b))((?:(?:10*|{'|'.join(_HEADS)})\b ?)+)"
)
_MULTIPLES = {  # the first that fits holds
    100_000: r"lakhs?|hundreds of thousands",
    10_000: r"tens of thousands",
    10**7: r"crores?|tens of millions",
    10: r"tens|decenas|dizaines",
    100: r"hundreds|in hundred|\(hundred\)|100s|cientos|centenas|centaines|centinaia",
    10**9: r"billions|in billion|\(billion\)|\(bn\)|milliards|milliarden",
    1000: r"thousands|in thousand|\(thousand\)|\(k\)|(?<![\d,.])(?<!\d )000s?"
    r"|in 1[,.]?000|1,?000s|tsd|tausend|miles|milhares|milliers|migliaia",
    10**6: r"millions|in million|\(million\)|\(mio\.?\)|millionen|millones|milhoes|milioni",
}
_PERCENT_WORDS = vocabulary("percent percentage pct perc porcentaje pourcentage prozent")
_SHARE_WORDS = vocabulary("capita head share proportion prop fraction frac anteil")
HEAD_WORDS = _PERCENT_WORDS | _SHARE_WORDS | set(_HEADS)
NO_SUM_OF_RATES = (
    "Rates cannot be added: choose one group with --region, and give its population; or multiply"
    " each rate by its own group's size in the file."
)


def _plain(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name)
    plain = plain if plain.isascii() else "".join(c for c in plain if not unicodedata.combining(c))
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()


def words(name: str) -> list[str]:
    """The words of a name, in lower case and without accents: `totalDécès` has two."""
    return re.findall(_WORD, _plain(name))


def has_word(name: str, told: frozenset[str]) -> bool:
    return not told.isdisjoint(words(name))


def plain_words(name: str) -> list[str]:
    """The words of a name, with "per day" and its like as the one word "new"."""
    return _PER_INTERVAL.sub("new", " ".join(words(name))).split()


def names_interval(name: str) -> bool:
    return not INTERVAL_WORDS.isdisjoint(plain_words(name))


def names_window(name: str) -> bool:
    """Such as "rolling_sum" and "7-day total": sums that overlap, and no running total."""
    span = re.search(r"\b(7|14) (d|days?|dias|tage|jours)\b", " ".join(words(name)))
    return has_word(name, ROLLING_WORDS) or (bool(span) and has_word(name, TOTAL_WORDS))


def described(column: str, text: str) -> str:
    """For a message on the column's name, or on a label, unit or title of its values."""
    return "is named" if text == column else f"is described by {text[:80]!r}"


def meaning(name: str) -> str | None:
    """What a name says is counted, if it says."""
    said = plain_words(name)
    return next((what for what, told in _MEANINGS.items() if not told.isdisjoint(said)), None)


def per_heads(name: str) -> int | None:
    """The 100,000 of "cases_per_100k". A percentage is per 100, and a share per 1."""
    spelt = re.sub(r"\b1 e (\d)\b", lambda power: str(10 ** int(power[1])), " ".join(words(name)))
    for match in _PER_HEADS.finditer(spelt):
        heads = math.prod(_HEADS.get(word) or int(word) for word in match[1].split())
        if heads >= (1000 if match[0] == match[1] else 100):
            return heads
    if "pmp" in words(name):  # per million population
        return 10**6
    if "%" in name or has_word(name, _PERCENT_WORDS):
        return 100
    return 1 if has_word(name, _SHARE_WORDS) else None


def names_rate(name: str) -> bool:
    return bool(per_heads(name)) or has_word(name, RATE_WORDS)


def counted_in(name: str) -> int | None:
    """The 1,000 of "cases (thousands)" and "cases ('000)"."""
    if {"per", "por", "par", "pour", "pro", "je"} & set(plain_words(name)):
        return None
    plain = _plain(re.sub("10(?=[²³⁴-⁹])", "10^", name)).replace("_", " ")
    if power := re.search(r"(?<![\d.])(?:10 ?(?:\^|\*\*) ?|(?:\b|x)1e\+?0?)([1-9])\b", plain):
        return int(10 ** int(power[1]))
    if times := re.search(r"(?:\bx|[×*]|\bunits of) ?(10*(?:[,. ]000)*)\b(?<=0)", plain):
        return int(re.sub(r"\D", "", times[1]))
    return next(
        (n for n, told in _MULTIPLES.items() if re.search(rf"(?<!\w)(?:{told})(?!\w)", plain)), None
    )


def fold(name: str) -> str:
    """A key that ignores case, accents, spacing and punctuation, but no sign. 1-4 is not 14."""
    tokens = _WORD_OR_SIGN.findall(_plain(name).strip().replace("≥", ">=").replace("≤", "<="))
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(tokens)) or name


def flag(option: str, value: str) -> str:
    """An option as it is typed in a shell, for advice."""
    quoted = shlex.quote(value)
    return f"{option} '{value}'" if quoted == value and "=" not in value else f"{option} {quoted}"


def choices(option: str, values: Iterable[str]) -> str:
    """The option with each of its first few values, for advice."""
    return listing(flag(option, value) for value in values)


def find_name(kind: str, wanted: str, names: list[str]) -> int:
    """The position of the one name that `wanted` means."""
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if fold(name) == fold(wanted)]
    if not found:
        raise unknown_name(kind, wanted, filter(None, names))
    if len(found) > 1:
        raise InputError(
            f"{len(found)} {kind}s are named {wanted!r}. Rename all but one. If the header has two"
            f" rows, join them into one, with names such as 'North {wanted}'."
        )
    return found[0]


def listing(items: Iterable[str], most: int = 12) -> str:
    """The first few of `items`, for a message."""
    shown = list(items)
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest
