"""Chooses which of a file's signals become leads."""

from holter.base import arguments
from holter.errors import HolterError
from holter.formats import lead_off, plausibility, terms
from holter.formats.plausibility import Inspection
from holter.formats.source import LeadChoice, Signal, Source

_MOST_LEADS = 3
_STANDARD_LEADS = 12
_MOST_LISTED = 12  # signals in a message


def choose(source: Source, leads: LeadChoice | None, notices: list[str]) -> list[Signal]:
    """Return the signals asked for, by number or name; by default up to three that are ECG leads."""
    signals = source.signals
    if leads is not None:
        wanted = leads.split(",") if isinstance(leads, str) else arguments.listed(leads)
        chosen = [
            _find(source, lead.strip() if isinstance(lead, str) else str(arguments.whole("--leads", lead)))
            for lead in wanted
        ]
        if not 1 <= len(chosen) <= _MOST_LEADS or len(set(chosen)) < len(chosen):
            raise HolterError(f"--leads takes one to {_MOST_LEADS} different leads")
        return [signals[index] for index in chosen]

    chosen = sorted(_likely_leads(source)[:_MOST_LEADS])
    others = (signal for index, signal in enumerate(signals) if index not in chosen)
    if left := [signal.lead.name for signal in others if not lead_off.is_flag(signal)]:
        notices.append(f"left out {_briefly(left)}; --leads chooses up to {_MOST_LEADS} signals")
    return [signals[index] for index in chosen]


def _likely_leads(source: Source) -> list[int]:
    """Return the signals that may be ECG leads, the likeliest first: by their names, and then by what they hold."""
    signals = source.signals
    kinds = [signal.kind or terms.kind(signal.lead.name, signal.unit) for signal in signals]
    named, unnamed = ([index for index, kind in enumerate(kinds) if kind == wanted] for wanted in ("ecg", "unknown"))
    if not named and not unnamed:
        raise HolterError(f"no signal of {source.name} looks like an ECG; choose with --leads from {_listed(source)}")
    is_given = source.format == "array" and len(signals) <= _MOST_LEADS  # a program has chosen these itself
    if is_given or len(named + unnamed) <= (1 if unnamed else _MOST_LEADS):
        return named + unnamed
    return _examined(signals, named, unnamed)


def _examined(signals: tuple[Signal, ...], named: list[int], unnamed: list[int]) -> list[int]:
    seen = dict(zip(named, plausibility.examine([signals[index] for index in named]), strict=True))
    if any(each.look in ("beats", "unclear") for each in seen.values()):
        # A nameless voltage beside a lead or two may be another lead; in a polygraph's file it is not.
        unnamed = [index for index in unnamed if len(signals) <= _MOST_LEADS and signals[index].lead.calibrated]
    seen |= zip(unnamed, plausibility.examine([signals[index] for index in unnamed]), strict=True)
    fit = _showing_the_heart(seen)
    if not named and len(fit) > _MOST_LEADS:  # the heart shows faintly in an EEG too
        fit.sort(key=lambda index: seen[index].look != "beats")
    return fit + [index for index in named if index not in fit] or unnamed


def _showing_the_heart(seen: dict[int, Inspection]) -> list[int]:
    """Return those with beats, or that stir when the clearest beats; if none has beats, those most like an ECG."""
    leader = max(seen.values(), key=lambda each: each.clarity)
    if leader.look != "beats":
        likest = "unclear" if any(each.look == "unclear" for each in seen.values()) else "slow"
        return [index for index, each in seen.items() if each.look == likest]
    few = len(seen) <= _STANDARD_LEADS  # among hundreds, some would seem to follow by chance
    return [index for index, each in seen.items() if each.has_qrs or ((few or each is leader) and each.follows(leader))]


def _listed(source: Source) -> str:
    return _briefly([f"{index} ({lead.name})" for index, lead in enumerate(source.leads)])


def _briefly(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(item[:40] for item in items[:_MOST_LISTED]) + more


def _find(source: Source, wanted: str) -> int:
    if wanted.isdecimal() and int(wanted) < len(source.signals):
        return int(wanted)
    for index, lead in enumerate(source.leads):
        if wanted.casefold() in (lead.name.casefold(), lead.name.casefold().removeprefix("ecg ")):
            return index
    words = f" {terms.fold(wanted)} "
    partly = [index for index, lead in enumerate(source.leads) if words in f" {terms.fold(lead.name)} "]
    if len(partly) == 1 and words.strip() and not wanted.isdecimal():
        return partly[0]
    raise HolterError(f"{source.name or 'the input'} has no lead '{wanted}'; it has {_listed(source)}")
