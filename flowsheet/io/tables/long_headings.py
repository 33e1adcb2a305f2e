"""The usual headings of a long table, which has one reading a row."""

import re
from collections.abc import Sequence

_SPELLINGS = {
    "tag": "tag tagname tagid point pointname pipoint item itemid sensor sensorid signal"
    " instrument tagpath",
    "sample": "sample sampleid samplename samplepoint samplingpoint stream streamname "
    "location name",
    "analyte": "analyte element component parameter determinand test analysis quantity variable"
    " species",
    "value": "value result reading val measurement measured assay grade concentration v",
    "date": "date sampledate sampledon day",
    "time": "time timestamp datetime sampletime ts tstamp period shift hour",
    "unit": "unit units uom engunits engineeringunits unitofmeasure",
    "quality": "quality status qualitycode opcquality q isgood",
    "qualifier": "qualifier prefix operator",
    "size": "size fraction sizefraction sizeclass sieve",
    "sd": "sd std stdev stddev sigma measuredsd",
    "rsd": "rsd cv",
}
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}


def long_columns(header: Sequence[str]) -> dict[str, int]:
    """Return where each part of a reading stands, or nothing if these are no long table's headings.

    >>> long_columns(["TagName", "Time Stamp (UTC)", "Value"]), long_columns(["time", "feed"])
    ({'tag': 0, 'time': 1, 'value': 2}, {})
    """
    found: dict[str, int] = {}
    for place, cell in enumerate(header[:50]):
        word = re.sub(r"[(\[].*|[\W_]", "", cell[:100].casefold())
        if word in _MEANINGS:
            found.setdefault(_MEANINGS[word], place)
    if "tag" not in found and ("sample" in found) != ("analyte" in found):
        if "time" not in found and "date" not in found:
            return {}
        found["tag"] = found.pop("sample" if "sample" in found else "analyte")
    names_it = "tag" in found or {"sample", "analyte"} <= found.keys()
    return found if names_it and "value" in found else {}
