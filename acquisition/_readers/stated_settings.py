"""What a file's header states about its sampling, its units and its drive."""

import re
from collections.abc import Mapping

from .._shared.units import conversion_factor, kind_of
from .labels import split_label, split_measure, unit_in

# Keys, in lower case and without spaces or punctuation.
_STEP_KEY = re.compile(
    r"(sampl(e|ing)|time)(interval|period|step)|[xt]?inc(rement)?|delta[xt]|dt|abtastintervall"
)
_RATE_KEY = re.compile(r"(sampl(e|ing)|scan)(rate|freq(uency)?)|fs|abtast(rate|frequenz)|.*chantillonnage")
_START_KEY = re.compile(r"start|[xt]0|xorg")
_DRIVE_KEY = re.compile(r"(drive|excitation|forcing|anregung)(amplitude|level|voltage)?")
_TIME_UNIT_KEY = re.compile(r"(time|horizontal|x)units?")
_SIGNAL_UNIT_KEY = re.compile(r"(vertical|y)units?")
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*)", re.IGNORECASE)
_SAMPLES_A_SECOND = re.compile(r"(sa?|samples)/s(ec)?$|sps$", re.IGNORECASE)
# A step and a rate this close are one setting, of which the step is the rounded form.
_SAME_SETTING = 0.01

Metadata = Mapping[str, str]


def stated_step(metadata: Metadata) -> float | None:
    """Seconds between rows. A step overrules a rate, which may be that before the export thinned the rows."""
    step, rate = _stated(metadata, _STEP_KEY, "s"), _stated(metadata, _RATE_KEY, "Hz")
    return 1 / rate if rate and (not step or abs(step * rate - 1) < _SAME_SETTING) else step


def stated_start(metadata: Metadata) -> float:
    """Time of the first row in seconds."""
    return _stated(metadata, _START_KEY, "s") or 0.0


def stated_drive(metadata: Metadata) -> tuple[float, str] | None:
    """The value and unit of a statement such as "Drive: 20 mVpp"."""
    stated = _numbers(metadata, _DRIVE_KEY)
    return next(
        (pair for pair in stated if kind_of(split_measure(pair[1])[0]) not in (None, "frequency")), None
    )


def stated_time_unit(metadata: Metadata) -> str:
    """The unit of the horizontal axis, or an empty string."""
    return _stated_unit(metadata, _TIME_UNIT_KEY)


def stated_signal_unit(metadata: Metadata) -> str:
    """The unit of the channels, or an empty string."""
    return _stated_unit(metadata, _SIGNAL_UNIT_KEY)


def _stated(metadata: Metadata, key: re.Pattern[str], unit: str) -> float | None:
    """The value in `unit` of a statement such as "Sample rate: 2 kS/s" or "dt [ms] = 0.5"."""
    for value, written in _numbers(metadata, key):
        own = _SAMPLES_A_SECOND.sub("Hz", written or unit)
        if kind_of(own) == kind_of(unit):
            return value * conversion_factor(own, unit, "the header")
    return None


def _numbers(metadata: Metadata, key: re.Pattern[str]) -> list[tuple[float, str]]:
    labelled = [(*split_label(label), _NUMBER_AND_UNIT.fullmatch(text)) for label, text in metadata.items()]
    return [
        (float(value[1]), value[2] or unit) for name, unit, value in labelled if value and _is_key(name, key)
    ]


def _stated_unit(metadata: Metadata, key: re.Pattern[str]) -> str:
    stated = (unit_in(text) for label, text in metadata.items() if _is_key(label, key))
    return next((unit for unit in stated if kind_of(unit) or unit.startswith("dB")), "")


def _is_key(label: str, key: re.Pattern[str]) -> bool:
    return bool(key.fullmatch(re.sub(r"[\W_]", "", label.casefold())))
