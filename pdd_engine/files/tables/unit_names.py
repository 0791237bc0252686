"""Units as headers and cells write them."""

import re
import unicodedata

from pdd_engine.model import units

_KNOWN = {
    *units.FLOW_UNITS,
    *units.PRESSURE_UNITS,
    *units.LENGTH_UNITS,
    *units.VOLUME_UNITS,
    *units.TIME_UNITS,
    *units.FRACTION_UNITS,
}
_SYNONYMS = (
    (r"[·⋅*.]", ""),
    (r"_", "/"),
    (r"^(litres?|liters?|ltr?s?|л)(?=/|$)", "l"),
    (r"^(mc|cum|cbm|cubicmet(re|er)s?|м3)(?=/|$)", "m3"),
    (r"^(us)?gal(lons?|s)?(?=/|$)", "gal"),
    (r"^(l|m3)/?(s|min|h|d)[-−]1$|^(l|m3)(s|h|hr|d)$", r"\1\3/\2\4"),
    (r"/(secs|seg|с)$", "/s"),
    (r"/ч$", "/h"),
    (r"^(mws|mce|mwk|mhd|mhead|м)$", "m"),
    (r"^(bar\(g\)|бар)$", "bar"),
    (r"^secs$", "s"),
)
_BRACKETS = re.compile(r"[(\[{（【［]((?:[^()\[\]{}（）【】［］]|\(g\))*)[)\]}）】］]")
_WORD_BREAK = re.compile(r"[\s_,:;]+(?:(?:in|en|em|-|/)\s+)?")
# After a name and without brackets these are more likely words or labels: "Bulk meter", "DMA D".
_WORDS = re.compile(
    r"[^mhs]|in|mi|ls|lh|ld|mc|lt|met(er|re)s?|miles?|foot|bars|days?|weeks?|years?"
)
_LONGEST_HEADER = 200
_DASHES = "-–—−"


def standard_unit(text: str) -> str:
    """The key under which the unit tables would hold this spelling."""
    key = units.unit_key(unicodedata.normalize("NFKC", text))
    for pattern, replacement in _SYNONYMS:
        key = re.sub(pattern, replacement, key)
    return key


def is_known_unit(text: str) -> bool:
    return len(text) < 30 and standard_unit(text) in _KNOWN


def conversion(unit: str | None, to: str | None) -> float | None:
    """The factor between two units of one quantity; 1 if either is not stated, else None."""
    if not unit or not to or standard_unit(unit) == standard_unit(to):
        return 1.0
    for sizes in (units.FLOW_UNITS, units.PRESSURE_UNITS, units.LENGTH_UNITS, units.VOLUME_UNITS):
        if standard_unit(unit) in sizes and standard_unit(to) in sizes:
            return sizes[standard_unit(unit)] / sizes[standard_unit(to)]
    return None


def bare_unit(text: str) -> str:
    """A cell of a row of units, without its brackets. A dash stands for no unit."""
    unit = found[1].strip() if (found := _BRACKETS.fullmatch(text)) else text
    return unit.strip(_DASHES)


def split_header(header: str) -> tuple[str, str | None]:
    """The name and the unit in "Flow (L/s)", "Flow [L/s] avg", "Flow in L/s" or "flow_m3_h"."""
    if len(header) > _LONGEST_HEADER:
        return header, None
    brackets = list(_BRACKETS.finditer(header))[::-1]
    known = [found for found in brackets if is_known_unit(found[1])]
    known = known or [found for found in brackets if found[1] and not bare_unit(found[0])]
    for found in known or [found for found in brackets if _looks_like_unit(found[1])]:
        name = f"{header[: found.start()].strip()} {header[found.end() :].strip()}"
        return name.strip(" _,") or header, bare_unit(found[0]) or None
    if _is_unit_alone(header):
        return header, header
    for found in _WORD_BREAK.finditer(header):
        if found.start() and _is_unit_alone(unit := header[found.end() :]):
            return header[: found.start()], unit
    return header, None


def _looks_like_unit(text: str) -> bool:
    return bool(re.fullmatch(r"[^/]{1,12}/[a-z]{1,4}|°\s?[CF]|m?V|mA|kWh?|NTU", text.strip()))


def _is_unit_alone(text: str) -> bool:
    label = text in ("M", "H", "S") or _WORDS.fullmatch(text.casefold())
    return not label and is_known_unit(text)
