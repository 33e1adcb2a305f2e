"""The columns of a long table, which has one reading a row, or one stream's readings."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from flowsheet.inputs import InputColumn, ReadAs
from flowsheet.io.meaning.codes import quality_in_words
from flowsheet.io.meaning.headings import heading_of, headings_of, is_set_aside
from flowsheet.io.meaning.neighbours import holds_qualities, is_quality_heading
from flowsheet.io.meaning.when import cells_of, time_columns
from flowsheet.io.meaning.words import is_time_word, substance_in, words_of
from flowsheet.io.tables.numbers import as_limit, is_blank, looks_numeric, with_unit_apart
from flowsheet.io.tables.rows import Row
from flowsheet.unit_spellings import measure_of

_SPELLINGS = {
    "tag": "tag tagname tagid point pointname pipoint item itemid sensor sensorid signal"
    " instrument tagpath etiqueta senal sinal instrumento capteur repere",
    "sample": "sample sampleid samplename samplepoint samplingpoint stream streamname location"
    " name muestra amostra echantillon corriente corrente courant nombre nome nom",
    "analyte": "analyte element component parameter determinand test analysis quantity variable"
    " species analito elemento parametro parametre variavel",
    "value": "value result reading val measurement measured assay grade concentration v valor"
    " valeur resultado resultat lectura leitura mesure ley teor teneur",
    "unit": "unit units uom engunits engineeringunits unitofmeasure unidad unidades unidade unite",
    "qualifier": "qualifier prefix operator",
    "size": "size fraction sizefraction sizeclass sieve tamano malla tamanho peneira tamis",
    "sd": "sd std stdev stddev sigma measuredsd",
    "rsd": "rsd cv",
}
_MOST_SAMPLES = 40  # that are tried with each heading
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
_READ_AS = {"value": ReadAs.VALUE, "unit": ReadAs.UNIT, "qualifier": ReadAs.QUALITY}
_READ_AS |= {"sd": ReadAs.ERROR, "rsd": ReadAs.ERROR, "from": ReadAs.FROM, "to": ReadAs.TO}


def _headed(header: Row) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for place, cell in enumerate(header[:50]):
        word = words_of(re.sub(r"[(\[].*", "", cell[:100])).replace(" ", "")
        if word in _MEANINGS and not is_set_aside(cell):
            found.setdefault(_MEANINGS[word], []).append(place)
    return found


def is_long_header(header: Row) -> bool:
    """Tell whether these are the usual headings of a long table.

    >>> is_long_header(["TagName", "Time Stamp (UTC)", "Value"]), is_long_header(["time", "feed"])
    (True, False)
    """
    found = _headed(header)
    if "value" not in found:
        return False
    if "tag" in found or {"sample", "analyte"} <= found.keys():
        return True
    has_time = any(is_time_word(cell) for cell in header[:50] if not is_set_aside(cell))
    return has_time and bool(found.keys() & {"sample", "analyte"})


@dataclass
class LongColumns:
    """Where each part of a reading stands. In a row of one stream's readings, `quantities` do."""

    parts: dict[str, int] = field(default_factory=dict)
    when: list[int] = field(default_factory=list)
    qualities: list[int] = field(default_factory=list)
    quantities: dict[int, str] = field(default_factory=dict)
    by_cells: list[int] = field(default_factory=list)  # whose headings said nothing

    @property
    def naming(self) -> list[int]:
        """The columns that together give a row's tag."""
        names = ("from", "to") if "from" in self.parts else ("tag", "sample", "analyte")
        return [self.parts[name] for name in names if name in self.parts]

    def tag_of(self, cells: Sequence[str]) -> str:
        return ("->" if "from" in self.parts else ".").join(cells)

    @property
    def taken(self) -> list[int]:
        return [*self.parts.values(), *self.when, *self.qualities, *self.quantities]

    def account(self, typed: Row, header: Row, unused: Collection[str] = ()) -> list[InputColumn]:
        """Say what each column is. The parts that are `unused` are those that a job can't take."""
        words = {p: _READ_AS.get(n, ReadAs.TAG) for n, p in self.parts.items() if n not in unused}
        words |= dict.fromkeys(self.when, ReadAs.TIME) | dict.fromkeys(
            self.quantities, ReadAs.VALUE
        )
        words = {
            p: ReadAs(own.name)
            for p, own in enumerate(headings_of(header))
            if own.name in ("from", "to")
        } | words
        words |= dict.fromkeys(self.qualities, ReadAs.QUALITY)
        return [
            InputColumn(
                heading=text,
                read_as=str(word := words.get(place, ReadAs.UNUSED)),
                unit_of_measure=(heading_of(header[place]).unit or None)
                if word == "value"
                else None,
                reason="by its cells" if place in self.by_cells else None,
            )
            for place, text in enumerate(typed)
        ]


def long_columns(
    header: Row, rows: Sequence[Row], is_tag: Callable[[str], bool], told: Collection[int] = ()
) -> LongColumns | None:
    """Find the parts of a reading by the headings, and by the cells of a table's first rows.

    `told` are the columns whose headings are the user's own word. Returns None if no column names
    the tags. The result lacks a value if several columns could hold it.
    """
    free = [place for place, text in enumerate(header[:50]) if not is_set_aside(text)]
    cells = {p: [own for own in cells_of(rows, p) if not is_blank(own)] for p in free}
    headed, found = _headed(header), LongColumns()
    if not _find_naming(found, header, rows, cells, is_tag, told):
        return None

    def untaken() -> list[int]:
        return [place for place in free if place not in found.taken]

    for part in ("value", "unit", "qualifier", "size", "sd", "rsd"):
        places = [place for place in headed.get(part, ()) if place not in found.taken]
        places.sort(key=lambda p: (p not in told, part == "value" and not _are_numbers(cells[p])))
        if places and (part != "unit" or places[0] in told or _may_be_units(cells[places[0]])):
            found.parts[part] = places[0]
    qualities = [place for place in untaken() if is_quality_heading(header[place])]
    found.when = time_columns(header, rows, [*found.taken, *qualities], found.naming)
    for place in untaken():
        is_answer = {own.casefold() for own in cells[place]} <= {"true", "false", "0", "1"}
        is_asked = quality_in_words(header[place]) is not None and is_answer
        if cells[place] and {*cells[place]} <= {"<", ">", "="}:
            found.parts.setdefault("qualifier", place)
        elif is_quality_heading(header[place]) or is_asked:
            found.qualities.append(place)
        elif holds_qualities(cells[place]) or (
            {*cells[place]} & {"192", "0xC0"}
            and "value" in found.parts
            and len({*cells[place]}) < 6
        ):
            found.qualities.append(place)
            found.by_cells.append(place)
        elif (
            "unit" not in found.parts and cells[place] and all(map(_is_telling_unit, cells[place]))
        ):
            found.parts["unit"] = place
            found.by_cells.append(place)
    numeric = [place for place in untaken() if _are_numbers(cells[place])]
    _find_values(found, header, rows, numeric, is_tag)
    return found


def _analyte(heading: str, samples: list[str], is_tag: Callable[[str], bool]) -> str | None:
    """Return the name by which a column makes a tag with a sample, as "Cu %" makes FEED.Cu."""
    without_unit = re.sub(r"\s*[(\[].*|\s*%$|\s+(\S+/\S+|pp[mb])$", "", heading)
    for name in dict.fromkeys((heading_of(heading).name, without_unit, heading)):
        if name and any(is_tag(f"{sample}.{name}") for sample in samples):
            return name
    return None


def _are_numbers(cells: list[str]) -> bool:
    numbers = [with_unit_apart(as_limit(cell) or cell)[0] for cell in cells]
    return 2 * sum(map(looks_numeric, numbers)) >= max(len(cells), 1)


def _is_telling_unit(cell: str) -> bool:
    measure = measure_of(cell)
    return measure is not None and (len(cell) > 1 or cell == "%")


def _may_be_units(cells: list[str]) -> bool:
    """A column that is called "unit" may as well name the process units."""
    return not cells or any(measure_of(cell) or "/" in cell or len(cell) < 4 for cell in cells)


def _find_naming(
    found: LongColumns,
    header: Row,
    rows: Sequence[Row],
    cells: dict[int, list[str]],
    is_tag: Callable[[str], bool],
    told: Collection[int],
) -> bool:
    """Of several columns that could name the tags, it is the one whose cells the plant knows."""
    headed, names = _headed(header), [own.name for own in headings_of(header)]
    named = [p for part in ("tag", "sample", "analyte") for p in headed.get(part, ())]
    if {"from", "to"} <= {*names} and "stream" not in names:
        found.parts = {end: names.index(end) for end in ("from", "to")}
        return True

    def count(place: int) -> int:
        distinct = list(dict.fromkeys(cells[place]))
        with_analytes = sum(
            any(_analyte(header[p], [cell], is_tag) for p in cells if p != place)
            for cell in distinct[:_MOST_SAMPLES]
        )
        return max(sum(map(is_tag, distinct)), with_analytes)

    texts = [place for place in cells if place in named or not _are_numbers(cells[place])]
    choices = [place for place in texts if place in named or count(place)]
    if not choices:
        return False
    is_analyte = headed.get("analyte", []).__contains__
    first = max(
        choices,
        key=lambda p: (
            p in told and not is_analyte(p),
            count(p),
            not _are_numbers(cells[p]),
            -named.index(p) if p in named else -99,
        ),
    )

    def extends(place: int) -> bool:
        pairs = {
            (row[first].strip(), row[place].strip()) for row in rows if len(row) > max(first, place)
        }
        is_known = any(is_tag(f"{one}.{other}") for one, other in pairs if other)
        return is_known or 2 * sum(
            bool(substance_in(own)) and len(own) > 1 for own in cells[place]
        ) > len(cells[place])

    others = [place for place in texts if place != first and names[place] not in ("from", "to")]
    analytes = [
        place for place in others if is_analyte(place) and first not in headed.get("tag", ())
    ]
    analytes = analytes or [place for place in others if extends(place) and not is_analyte(first)]
    is_whole = any("." in cell and is_tag(cell) for cell in cells[first])
    found.parts = (
        {"sample": first, "analyte": analytes[0]} if analytes and not is_whole else {"tag": first}
    )
    found.by_cells += [place for place in found.parts.values() if place not in named]
    return True


def _find_values(
    found: LongColumns,
    header: Row,
    rows: Sequence[Row],
    numeric: list[int],
    is_tag: Callable[[str], bool],
) -> None:
    naming, names = found.naming, [own.name for own in headings_of(header)]
    tags = {
        found.tag_of([row[p].strip() for p in naming]) for row in rows if len(row) > max(naming)
    }
    samples = sorted(tags, key=lambda tag: (not is_tag(tag), tag))[:_MOST_SAMPLES]
    if "analyte" not in found.parts:
        found.quantities = {
            place: name for place in numeric if (name := _analyte(header[place], samples, is_tag))
        }
    if not ("value" in found.parts or found.quantities):
        plain = [place for place in numeric if not substance_in(names[place])]
        if len(plain) == 1 == len(numeric):
            found.parts["value"] = plain[0]
            found.by_cells.append(plain[0])
