"""The words by which laboratories and spreadsheets mark what is not a study's sample."""

import re
from enum import IntEnum

_LIMIT = re.compile(
    r"(plate |max |min |assay )?(l?lo[dq]|ulo[dq]|maxlod|platelod|mdl)s?( [a-z]+)*|"
    r"([a-z]+ )*(limits? of|(detection|quantification|quantitation|reporting) limits?|"
    r"missing (data|freq|frequency|values|rate)|quantifiable|normali[sz]ation|assay warning|"
    r"file type|retention (time|index)|mass to charge|m/z)( [a-z]+)*"
)
# A label is made of these words alone, with at least one of the first set.
_ANNOTATION_WORDS = set(
    """unit units mz rt ri mass mzmed mzmin mzmax rtmed rtmin rtmax npeaks ccs charge adduct formula
    score ppm mw fill id taxid pubchem cid kegg hmdb reliability shift weight retention fdr pvalue
    padj fold medmz medrt parent log2fc logfc value spectrum product""".split()  # noqa: SIM905
)
_KEY_WORDS = _ANNOTATION_WORDS | set(
    """total totals sum mean average avg median std stdev stddev sd se sem cv rsd iqr variance min
    max minimum maximum count missing deviation percentile quartile detected
    detection""".split()  # noqa: SIM905
)
_OTHER_WORDS = set(
    """row grand dev standard of per plate all qc n s time sec seconds exact neutral m molecular
    calc precursor reference chemical alignment range comp compound feature peak search engine
    index geometric freq frequency rate change p q adj ms ms1 isotopic dot""".split()  # noqa: SIM905
)
_PLAIN_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|median|std|stdev|sd")
_NUMBERED_TERM = re.compile(
    r"\b(\d+(\.\d+)? ?%|\d+(st|nd|rd|th)\b|[pq](1|3|0?5|10|25|50|75|9[059])$|ms[12]\b|log(2|10))",
    re.IGNORECASE,
)
_CONTROL = re.compile(
    r"(?<![a-z])((pool(ed)?|[sldtehm])?qc(pool|mix|low|mid|high)?s?|pool(ed)?|blanks?|blk|nist|srm|"
    r"ltr|ipc|calib(rat(or|ion))?|(std|standard)[ _-]?mix|"
    r"(negative|positive|plate|sample|quality)[ _-]?control|neg[ _-]?ctrl|"
    r"control[ _]sample_[a-z]+|zero sample)(?![a-z])|"
    r"^(neg|pos)[ _-]?(control|ctrl)$|^(std|standard|cal)[ _-]?l?\d{0,2}"
    r"(\.(raw|mzx?ml|d|wiff)\b.*)?$",
    re.IGNORECASE,
)
_HUMP = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")
# Most IDs have no two letters in a row, and this is much the faster test.
_WORD = re.compile(r"[A-Za-z]{2}")
_MEASURE = re.compile(
    r"datafile:.+?:(?P<own>.+)|.+ Peak (?P<peak>[A-Za-z/ ]+)|(?P<lead>[A-Za-z. ]+): .+\.raw.*"
)
_QUALIFIER = (
    r"(?:(?:max)?lfq|raw|normali[sz]ed|total|unique|razor|reporter|corrected|spectral|ms[/.]ms|pg|"
    r"scaled|grouped|peak|log2?)"
)
_AMOUNT = (
    rf"(?:{_QUALIFIER}[ ._])*(?:intensit(?:y|ies)|abundances?|area|height|ibaq|quantity|counts?|"
    rf"top3|tpm|fpkm)(?:[ ._]{_QUALIFIER}\b| \({_QUALIFIER}\))*"
)
_AMOUNT_AND_SAMPLE = [
    re.compile(rf"(?P<measure>{_AMOUNT})[ ._:]+(?!peptides$)(?P<sample>\w.*)", re.IGNORECASE),
    re.compile(rf"(?P<sample>.+?)[ ._:]+(?P<measure>{_AMOUNT})", re.IGNORECASE),
]


class Sign(IntEnum):
    """How strongly a label says that its row holds no sample."""

    NONE = 0
    WEAK = 1  # RT or Max could be a person.
    SUMMARY = 2
    SURE = 3


def sign_of(label: str) -> Sign:
    """Judge a label, but for what follows a bracket. `LOD_12` and `MZ twin` are samples."""
    plain = label.casefold().partition("(")[0].partition("[")[0]
    if not plain or plain.rstrip()[-1:].isdigit():
        return Sign.NONE
    words = re.findall(r"m/z|[^\W_]+", re.sub(r"^\d+(st|nd|rd|th) ", "", plain))
    if _LIMIT.fullmatch(text := " ".join(words)):
        return Sign.SURE
    if _PLAIN_SUMMARY.fullmatch(text):
        return Sign.SUMMARY
    keys = _KEY_WORDS.intersection(words)
    return Sign.WEAK if keys and _OTHER_WORDS.issuperset(set(words) - keys) else Sign.NONE


def is_annotation_name(label: str) -> bool:
    """Recognise what a peak table says of its peaks, and `Average (class)` from a caption."""
    words = re.findall(r"[^\W_]+", label.casefold())
    return not _ANNOTATION_WORDS.isdisjoint(words) or label.endswith(")")


def is_numbered(label: str) -> bool:
    """Find digits, other than those of `75%`, `3rd Qu.`, `P95`, `MS2` or `log2FC`."""
    return any(map(str.isdigit, _NUMBERED_TERM.sub("", label, count=1)))


def is_control(label: str) -> bool:
    """Recognise pooled QCs, blanks and standards. A plain `control` is a study's sample."""
    return _WORD.search(label) is not None and bool(_CONTROL.search(_HUMP.sub(" ", label)))


def is_measure(title: str) -> bool:
    """Recognise a title such as `Raw abundance`."""
    return re.fullmatch(_AMOUNT, title, re.IGNORECASE) is not None


def split_measure(label: str) -> tuple[str, str]:
    """Give the measure, or "", and the sample of a label such as `LFQ intensity S1`.

    Labels that name a raw file, such as `S1.mzML Peak area`, serve whole as the sample's name.
    """
    if found := _MEASURE.fullmatch(label):
        return found[found.lastgroup or 0], label
    for pattern in _AMOUNT_AND_SAMPLE:
        if found := pattern.fullmatch(label):
            return found["measure"], found["sample"]
    return "", label


def in_words(name: str) -> str:
    """Write `AgeAtEntry` or `age.at.entry` as `age at entry`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()
