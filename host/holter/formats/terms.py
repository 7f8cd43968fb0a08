"""What the name and unit of a signal say about it."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Kind = Literal["ecg", "unknown", "other"]

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6, "в": 1e3, "мв": 1.0, "мкв": 1e-3, "毫伏": 1.0, "微伏": 1e-3}
_MILLIVOLTS |= {"mcv": 1e-3, "伏": 1e3, "マイクロボルト": 1e-3, "ミリボルト": 1.0, "마이크로볼트": 1e-3}
_PREFIXES = {"": 1e3, "milli": 1.0, "mili": 1.0, "micro": 1e-3, "mikro": 1e-3, "nano": 1e-6}
_PREFIXES |= {"m": 1.0, "u": 1e-3}

_ECG_WORD = re.compile(r"e[ck]g|экг|екг|ηκγ|心电|心電|심전도|[ck]ardio")
_ECG_LEAD = re.compile(
    r"(?:(?:lead|ableitung|derivation|derivacion|derivazione|derivacao|afleiding|odprowadzenie|avledning"
    r"|afledning|kytkenta|svod|derivasyon|отведение|відведення)\b.*|.*(?:导联|導程|誘導|유도).*"
    r"|(?:ml|d)?i{1,3}|d[123]|av[rlf]|(?:m|mod )?v[1-9]?r?|mcl ?\d?|c[cms]\d+|v[xyz]|[ae] ?[si])"
)
_ELECTRODES = re.compile(r"\b(?:l[al]|v[x1-6]) (?:r[al]|la)\b")  # LA-RA, as amplifiers name their inputs
_OTHER_PART = re.compile(
    r"resp|pleth|spo2|sao2|ppg|eeg|emg|eog|accel|gyro|temp(?![so]\b)|batt|pressure|status|marker|event|annot|trigger|quality"
    r"|pulse?\b|heart ?rate|herzfreq|lead ?s? ?off|impedance|activity|snor|flow|label|packet|checksum"
    r"|breath|atmung|ademh|oddech|andning|дыхан|呼吸|호흡|counter|rssi|e[ck]g (?:rate|r r)\b"
)
_OTHER_WORD = re.compile(
    r"\b(?:[ain]?bp|art|pap|cvp|icp|co2|hr|hf|bpm|rr|ibi|acc[xyz]?|mag[xyz]?|eda|gsr|lo|flags?|id|rsp|crc)\b"
)
_CONTACT = r"\b(?:leads?|electrodes?|elektroden?|sensor|skin|[rl][al]|v\d)"
_LEAD_OFF = re.compile(
    rf"{_CONTACT} ?(?:\d ?|i+ )?(?:off(?!set)|fail\w*|fault|loose|disconnected|detached|ab\b)|脱落"
    r"|\b(?:lo ?(?:plus|minus|pos|neg|[pm]|\d)|lod|loff\w*)\b|^lo(?: n)?$"
)
_LEAD_ON = re.compile(rf"{_CONTACT} ?(?:on|ok|connected|attached|contact)\b|^(?:is )?contact$")


@lru_cache(maxsize=1 << 12)
def fold(text: str) -> str:
    """Return text in lower case without accents, with each kind of micro sign as `u`, and words one space apart."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    plain = unicodedata.normalize("NFC", plain).casefold().replace("μ", "u")
    return " ".join(re.findall(r"[^\W_]+|[#%°/]", plain))


def millivolts_in(unit: str) -> float | None:
    """Return how many millivolts one of `unit` is, or None if it is no voltage."""
    word = fold(unit).replace(" ", "")
    if spelled := re.fullmatch(r"(\w*?)volt(?:s|ios?|i)?", word):
        return _PREFIXES.get(spelled[1])
    return _MILLIVOLTS.get(word)


def kind(name: str, unit: str) -> Kind:
    """Tell an ECG lead from some other signal, as far as its name and unit allow."""
    words = fold(name)
    if lead_state(name):
        return "other"
    if _ELECTRODES.search(words) and not re.search("off|status|imped", words):
        return "ecg"
    if _OTHER_PART.search(words) or _OTHER_WORD.search(words):
        return "other"
    if _ECG_WORD.search(words) or _ECG_LEAD.fullmatch(words):
        return "ecg"
    return "unknown" if is_count(unit) or millivolts_in(unit) else "other"


def is_ecg(name: str) -> bool:
    return kind(name, "") == "ecg"


@lru_cache(maxsize=1 << 8)
def lead_state(name: str) -> Literal["off", "on", "either"] | None:
    """Tell what a signal means when it is set, if it is a flag of the electrodes' contact."""
    words = fold(re.sub("(?<=[a-z])(?=[A-Z])|(?<=ecg)", " ", name))
    if re.search("imped|ohm|current|thresh|pass|byte|count|time", words):
        return None
    if _LEAD_OFF.search(words):
        return "off"
    if _LEAD_ON.search(words):
        return "on"
    return "either" if re.search(r"(?:leads?|electrodes?) ?stat(?:us|e)", words) else None


def speaks_of(flag: str, lead: str) -> bool:
    """`V1 lead off` is about V1, and `loff_ch2` about `ch2` or `ecg2`. `LO+` and `RA off` are about every lead."""
    words, own = (re.findall(r"[^\W\d]+\d*|\d+", fold(name)) for name in (flag, lead))
    own = [word for word in own if word not in ("lead", "ecg")]
    numbers = [re.findall(r"\d+", name) for name in (flag, lead)]
    return bool(own and set(own) <= set(words)) or (len(numbers[0]) == 1 and numbers[0] == numbers[1])


def is_count(unit: str) -> bool:
    """Tell whether a unit is none at all, or a converter's own."""
    return bool(re.fullmatch(r"|adu|adc|(?:adc |raw )?(?:counts?|units?)|lsb|raw|a ?u|nu|bits|no units", fold(unit)))


def overruled_unit(stated: str, given: str | None) -> str:
    """Return the unit that the user gave, if any, unless the file's is that of some other quantity."""
    return given if given and kind("", stated) != "other" else stated
