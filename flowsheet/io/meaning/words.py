"""The words of plants' tables, in English, Spanish, Portuguese and French, and a few others.

A word is evidence, and never the only evidence: a column that no word here describes is still
judged by its unit and its numbers. Each pattern is matched against `words_of` a heading.
"""

import re
from functools import lru_cache

from flowsheet.chemistry.formulas import assayed_element, element_names, is_plain_formula
from flowsheet.unit_spellings import plain_letters

_CAMEL_CASE = re.compile(r"(?<=[a-z0-9])(?=[A-Z][a-z]{2}|Eq$)|(?<=[a-z]{3})(?=[A-Z])")


@lru_cache(8192)
def words_of(text: str) -> str:
    """Return a heading's words in lower case, with no accents or signs.

    >>> words_of("Recuperación de Cu"), words_of("SampleWt."), words_of("N° muestra")
    ('recuperacion de cu', 'sample wt', 'n muestra')
    """
    spaced = _CAMEL_CASE.sub(" ", plain_letters(text[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def any_of(*alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(alternatives)})\b")


SAMPLE = r"samples?|muestras?|amostras?|echantillons?|probe"
WEIGHT = r"mass|weight|wt|wgt|masa|peso|massa|masse|poids|gewicht"
_NUMBER = r"no|nr|n|num|number|numero|id|ids|code|codigo|ref|reference"

# What is worked out from the readings.
DERIVED = any_of(
    r"(?<!as )rec(?! d\b)|recov\w*|recup\w*|\w*ausbring\w*|rendement|rendimi?ento|yield|pull",
    r"dist[nr]?|distrib\w*|reparti\w+|verteilung|deportment|split",
    r"cum|cumul\w*|ac?cum\w*|kum|kumul\w*|efficiency|eficiencia|efficacite",
    r"ratio|razon|razao|relacion|relacao|rapport|verhaltnis|enrich\w+|enriquec\w+|upgrade",
)
# The same, but only beside a column of that name: "Cu calc" alone may be the only copper there is.
WORKED_OUT = any_of(
    r"calc\w*|eq|equiv\w*|reconcil\w+|balanced|adj|adjusted|ajust\w+|estim\w+|diff?|difference",
    r"diferenc\w+|delta|budget|target|plan|planned|forecast|presupuesto|objetivo|meta|objectif",
    r"design|diseno|projeto|nominal|expected|predicted|model\w*|simul\w+|spec|specification|payable",
    r"(last|prev\w*|prior)( (shift|day|week|month|year))?|anterior|precedente?|[mwy]td",
)
CONTAINED = any_of(
    r"units?|unidades|unites|metal|contained|content|finos?|cont[ei]\w*d[oa]s?|contenu"
)
MASS_SHARE = re.compile(
    rf"(percent |pct )?(en |em |de |by )?({WEIGHT}|solids)( (percent|pct|share|fraction))?"
)

# What describes a stream, and is no part of it.
PROPERTY = any_of(
    r"p ?h|eh|orp|pressure|press|presion|pressao|pression|density|dens|densidade?|densite|sg|rho",
    r"specific gravity|(gravedad|peso) especific[ao]|viscosi\w+|conduc?tiv\w+|turbid\w+",
    r"level|nivel|niveau|humidity|availability|disponibili\w+|utili[sz]ation|capacity",
    r"(vapou?r|liquid) ?frac(tion)?|(molar|mole|volume|volumetric) flow(s|rate| rate)?",
    r"entropy|average mw|molecular weight|molar mass|work index|price|precio|preco|prix|nsr",
)
# These tell only where no unit does: "fines size (%)" is a share, and "size" alone is not.
SELDOM_MATERIAL = any_of(
    r"size|tamano|tamanho|taille|diamet\w+|length|area|volumen?|depth|elevation|speed|velocidade?",
    r"vitesse|power|potencia|puissance|mw|[pfdt]\d\dc?",
)
TEMPERATURE = re.compile(r"\b(temperature|temperatura|temp)\b|^t$")

# A laboratory's or a clerk's records.
BOOKKEEPING = any_of(
    rf"({SAMPLE}) ({WEIGHT}|{_NUMBER})",
    rf"({WEIGHT}|{_NUMBER})( de| da| du| d| of)?( la| l)? ({SAMPLE})",
    rf"(received|recvd|recd|rec d|rcvd|bag|tare|aliquot|charge) ({WEIGHT})",
    rf"({WEIGHT}) (as )?(received|recvd|recd|rec d|recibid[oa]|recebid[oa]|recue?)",
)
NUMBERING = re.compile(
    r"\b(batch|lote?|order|number|numero|index|bag|bolsa|saco|sac|job|tray|barcode|certificate"
    r"|seq|sequence|rank|count|id|code|codigo)\b|\w (no|nr)$|^n[or]? (of|de|\w{3})"
    rf"|^(nr|row|line|item|section|{SAMPLE})$"
)
DATE = any_of(
    r"date|fecha|data|datum|day|dia|jour|year|ano|annee|month|mes|mois|week|semana|semaine"
)
CLOCK = any_of(r"time|timestamp|datetime|tstamp|ts|stamp|hour|hora|horario|heure|horodatage|zeit")
SHIFT = any_of(r"shifts?|turno|guardia|poste|quart|schicht|period[oe]?")
QUALITY = any_of(
    r"quality|qual|calidad|qualidade|qualite|qualitat|flags?|bandera|qc|qa|validity",
    r"^confidence$",
)
STATUS = any_of(r"status|state|estado|etat|statut|q|valid[oae]?|good")

TOTAL = re.compile(
    r"(.* )?((sub ?)?(total\w*|totais|totaux)|sum|summe|suma|somm?a|somme|gesamt\w*|[mwy]td"
    r"|a?cumul\w*|average|avg|mean|median|promedio|media|moyenne|mittelwert|std? ?dev|count)( .*)?"
    r"|(min|max)(imum|imo)?"
)
METHOD = any_of(r"methods?|metodos?|methodes?|scheme|technique|analysis code|digest\w*")
LIMIT = any_of(r"detection|deteccion|deteccao|limits?|limites?|lo[drq]|ll?d|[mlu]?dl|lower|upper")

MOISTURE = re.compile(r"(total |free )?(moisture|moist|humedad|[h]?umidade|humidite)( content)?")
WATER = re.compile(
    r"(free )?(h2o|water|agua|eau)( content)?|teneur en eau|(teor|contenido) de agua"
)
SOLIDS = re.compile(r"(de )?(solids|solidos|solides)")
# An ore may gain mass on ignition, and isotope ratios and net potentials have either sign.
SIGNED = any_of(r"loi\w*|l o i|ignition|ppc|pxc|pf|paf|calcinacion|fogo|feu|net|nnp|nap+")

_ABOUT_AN_ASSAY = any_of(
    r"grade|assay|total|tot|ley|teor|teneur|de|en|dry|wet|mole?|molar|molaire|vol|volume|mass|frac\w*"
)
_USUAL_ASSAYS = any_of(r"loi|insol\w*|ash|tds|tss|cod|bod|toc|pgm|[346]e|salt|sulfur")


def is_time_word(name: str) -> bool:
    words = words_of(name)
    return bool(DATE.search(words) or CLOCK.search(words) or SHIFT.search(words))


@lru_cache(4096)
def substance_in(name: str) -> str | None:
    """Return the element, compound or usual assay that a name stands for, if it says no more.

    >>> [substance_in(name) for name in ("Ley Cu", "CU", "SiO2 grade", "Cu units", "Ratio")]
    ['Cu', 'Cu', 'SiO2', None, None]
    """
    tokens = re.findall(r"[^\W_]+", re.sub(r"\bv/v\b|\bby\b", "", plain_letters(name[:200])))
    tokens = [token for token in tokens if not _ABOUT_AN_ASSAY.fullmatch(token.casefold())]
    if len(tokens) != 1:
        return None
    token: str = tokens[0]
    symbols = {name: symbol for symbol, name in element_names().items()}
    if element := assayed_element(token):
        return element[0] if element[1] == 1 else token
    if is_plain_formula(token) or _USUAL_ASSAYS.fullmatch(token.casefold()):
        return token
    return symbols.get(token.casefold())
