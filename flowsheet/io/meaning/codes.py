"""Codes in cells: whether a reading's quality is good, and what stands for no reading at all."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.errors import InputError, Place
from flowsheet.io.meaning.words import any_of, words_of
from flowsheet.wording import listing, quoted

_GOOD = any_of(
    r"good|ok|okay|valid|validated|normal|pass|passed|approved|accepted|final|complete|completed",
    r"verified|buen[oa]|bien|valid[oa]|validad[oa]|aprobad[oa]|aceptad[oa]|bom|boa|aprovad[oa]",
    r"bon|bonne|validee?|approuvee?|gut|gultig",
)
_BAD = any_of(
    r"bad|invalid\w*|fail\w*|error|err|fault\w*|timeout|timed|offline|off line|shutdown|nok",
    r"uncertain|questionable|suspect\w*|doubtful|reject\w*|void|cancell?ed|contaminat\w+|stale",
    r"frozen|missing|no data|no reading|no sample|out of|(over|under) ?range|disconnected|outlier",
    r"calibrat\w+|maintenance|exclud\w+|incomplete|substituted|scan off|intf shut|pt created",
    r"mal[oa]?|falla|fallo|dudos[oa]|inciert[oa]|rechazad[oa]|ruim|mau|falha|duvidos[oa]|erro",
    r"incert[oa]|rejeitad[oa]|mauvaise?|defaut|erreur|douteux|douteuse|incertaine?|rejetee?",
    r"schlecht|ungultig|fehler",
)
_NOT = any_of(r"not|non|no|nao|pas|sin|sem|un|nicht")
# What may follow a good quality and leave it good, as in OPC's "Good, non-specific".
_STILL_GOOD = re.compile(r"( (non ?specific|quality|data|value|local override|not limited|\d+))*")
_YES, _NO = (
    ("true", "yes", "y", "si", "sim", "oui", "vrai"),
    ("false", "no", "n", "nao", "non", "faux"),
)
_NUMBER = re.compile(r"-?\d{1,12}(\.0)?|0[xX][0-9a-fA-F]{1,8}")
_OPC_GOOD = range(192, 256)
_UA_UNCERTAIN = 2**30  # OPC UA keeps the severity in the two highest of 32 bits

_NO_READING = re.compile(
    r"nss|ins|i s|lnr|snr|n s|n r|n a|s [dmi]|pending|missing|lost|no (sample|data)"
    r"|not (assayed|analy[sz]ed|sampled|received|determined|measured|reported)"
    r"|insuf\w*( \w+)?|(muestra|amostra|echantillon) insuf\w+|s[ie][nm] (muestra|amostra|datos?)"
)
_ABBREVIATION = re.compile(r"[A-Z](?:[./ ]?[A-Z]){1,3}\.?|[-*_.?/]+")
_NINES = (999, 9999, 99999, 999999, 9999999, 99999999, 999999999)
_OF_LOGGERS = (32767, 32768, 65535, 2147483647, 2147483648, 4294967295)
_APART = 20  # times the column's other readings: a positive code is told only by that


def quality_in_words(code: str) -> bool | None:
    """Tell whether a quality is good. It is None if the words aren't known.

    >>> [quality_in_words(own) for own in ("Valid", "Validation failed", "Not OK", "Good enough?")]
    [True, False, False, None]
    """
    said = words_of(code)
    good = _GOOD.match(said)
    if (good and _STILL_GOOD.fullmatch(said[good.end() :])) or said == "no error":
        return True
    if _BAD.search(said) or (_NOT.search(said) and _GOOD.search(said)):
        return False
    return None


def _number_in(code: str) -> int | None:
    if not _NUMBER.fullmatch(code):
        return None
    return int(code, 16) if "x" in code.casefold() else int(float(code))


class QualityCodes:
    """One column of qualities. Its heading, and all the codes that it has, say which are good.

    OPC's good is 192 to 255, and OPC UA's is below 2^30. Other numbers tell nothing: some systems
    write 0 for good, and others for bad. They are taken as good only if all are the same.
    """

    def __init__(self, heading: str, stated: Mapping[str, str]) -> None:
        self.heading = heading
        self._stated = {code.casefold(): meaning == "good" for code, meaning in stated.items()}
        self._numbers: set[int] = set()
        self._codes: dict[str, None] = {}
        said = words_of(heading)
        # What a yes means: the answer to "Questionable" is the opposite of that to "IsGood".
        self._yes = None if re.search("flag|bandera", said) else not _BAD.search(said)
        self._asks = bool(_BAD.search(said) or _GOOD.search(said))

    def learn(self, codes: Iterable[str]) -> None:
        self._codes |= dict.fromkeys(codes)
        numbers = (_number_in(code) for code in self._codes if code.casefold() not in self._stated)
        self._numbers = {number for number in numbers if number is not None}

    def verdict(self, code: str) -> bool | None:
        """Tell whether a code that was learnt is good, or None if that isn't known."""
        plain = code.casefold()
        if plain in self._stated or plain in ("", "-"):
            return self._stated.get(plain, True)
        if (number := _number_in(code)) is not None:
            return self._by_number(number)
        if words_of(code) in (*_YES, *_NO):
            return None if self._yes is None else self._yes == (words_of(code) in _YES)
        if plain in ("g", "b"):
            return plain == "g"
        return quality_in_words(code)

    def _by_number(self, number: int) -> bool | None:
        if any(own >= _UA_UNCERTAIN or own < -_UA_UNCERTAIN for own in self._numbers):
            return 0 <= number < _UA_UNCERTAIN
        if any(own in _OPC_GOOD for own in self._numbers):
            return number in _OPC_GOOD
        if self._asks and self._numbers <= {0, 1}:
            return self._yes == bool(number)
        has_good = any(self._stated.get(code.casefold()) for code in self._codes)
        return True if len(self._numbers) == 1 and not has_good else None

    @property
    def unknown(self) -> list[str]:
        return [code for code in self._codes if self.verdict(code) is None]

    @property
    def lone_number(self) -> int | None:
        """The one number that has been taken as good, for want of any other."""
        is_bare = len(self._numbers) == 1 and not self._asks
        number = min(self._numbers) if is_bare else None
        return (
            None if number is None or number in _OPC_GOOD or not self._by_number(number) else number
        )

    def question(self) -> str:
        unknown = self.unknown[:8]
        guesses = {
            code: "bad" if k or len(unknown) == 1 else "good" for k, code in enumerate(unknown)
        }
        subject = "qualities {} don't" if len(unknown) > 1 else "quality {} doesn't"
        return (
            f"the {subject.format(listing([*map(quoted, unknown)]))} say which is good. Call each "
            f"good or bad, as in `codes={guesses!r}`, or pass over the column with "
            f"`columns={ {self.heading: 'unused'}!r}`."
        )


def telling(columns: list[QualityCodes], place: object) -> list[QualityCodes]:
    """Return the columns whose codes are all known. Bare numbers give way to one that tells."""
    known = [own for own in columns if not own.unknown]
    is_told = any(own.lone_number is None and own._codes.keys() - {""} for own in known)
    for column in columns:
        if column.unknown and not (is_told and all(map(_NUMBER.fullmatch, column.unknown))):
            raise InputError(column.question(), Place.of(place).at(column=column.heading))
    return known


def is_word_for_no_reading(cell: str, stated: Mapping[str, str], *, from_laboratory: bool) -> bool:
    """Recognise such as NSS, for "not enough sample". Each laboratory has its own abbreviations."""
    if stated.get(cell) in ("missing", "bad") or _NO_READING.fullmatch(words_of(cell)):
        return True
    return from_laboratory and bool(_ABBREVIATION.fullmatch(cell))


def codes_for_no_reading(values: Floats) -> Mask:
    """Mark numbers such as -9999, which a logger or a database writes where it has none.

    A negative one is a code unless the column has other readings as low. A positive one must be
    far above all the others.

    >>> codes_for_no_reading(np.array([80, -9999, 99999, 999.0])).tolist()
    [False, True, True, False]
    """
    is_odd = (values <= -99) | (values >= 9999)
    if not is_odd.any():
        return is_odd
    sizes = np.abs(values)
    whole, part = np.divmod(np.where(is_odd & np.isfinite(sizes), sizes, 0.0), 1)
    is_code = np.isin(whole, (99, *_NINES, *_OF_LOGGERS)) & np.isin(
        part.round(6), (0, 0.25, 0.9, 0.99, 0.999)
    )
    others = values[~is_code & np.isfinite(values)]
    if not len(others):
        return np.asarray(is_code & (values <= -999))
    is_low = (values < 0) & (others.min() > values / 2)
    is_low &= (values <= -999) | (others.min() >= 0)
    return np.asarray(is_code & (is_low | (values > _APART * np.abs(others).max()) & others.any()))


def about_codes(codes: Iterable[str]) -> str:
    return f"{listing([*codes])} is taken as a code for no reading, so this is unmeasured."
