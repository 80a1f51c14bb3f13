"""Comparing names as people do, and the words that tell what a column holds."""

import re
import unicodedata
from collections.abc import Iterable

from fracbench.core.errors import InputError, unknown_name


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


# English, Spanish, Portuguese, French, Italian and German, without accents.
DATE_WORDS = _vocabulary("date dates datetime timestamp fecha data datum")
DAY_WORDS = _vocabulary("t time day days dia dias jour jours giorno giorni tag tage")
MONTH_WORDS = _vocabulary("month mes mois mese monat")
TOTAL_WORDS = _vocabulary("total totals totale totales totaux sum suma soma somme summe gesamt")
DAILY_WORDS = _vocabulary(
    "new daily diff incidence nuevos nuevas diarios novos novas nouveaux nuovi neue"
)
CUMULATIVE_WORDS = TOTAL_WORDS | _vocabulary(
    "tot cum cumul cumulative cumulated acumulado acumulados kumuliert"
)
PLACE_WORDS = _vocabulary(
    "region regione regiao country pais pays land state estado province provincia county city"
    " district municipio location area admin"
)
MEASURE_WORDS = _vocabulary(
    "confirmed cases death deaths recovered active casos fallecidos recuperados obitos cas deces"
    " gueris casi deceduti guariti"
)
NOT_COUNT_WORDS = _vocabulary(
    "lat latitude long lon longitude id uid fips iso code codice codigo index unnamed year month"
    " week population by rate ratio percent inhabitants capita hundred thousand million 100 100000"
)


def words(name: str) -> list[str]:
    """The words of a name, in lower case and without accents: `totalDécès` has two."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def has_word(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def fold(name: str) -> str:
    """A key that ignores case, accents, spacing and punctuation."""
    return "".join(words(name)) or name


def find_name(kind: str, wanted: str, names: list[str]) -> int:
    """The position of the one name that `wanted` means."""
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if fold(name) == fold(wanted)]
    if not found:
        raise unknown_name(kind, wanted, filter(None, names))
    if len(found) > 1:
        raise InputError(f"{len(found)} {kind}s are named {wanted!r}. Rename all but one.")
    return found[0]


def listing(items: Iterable[str], most: int = 12) -> str:
    """The first few of `items`, for a message."""
    shown = list(items)
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest
