"""WAV files, as sound cards and handheld recorders save them."""

import warnings
from pathlib import Path

import numpy as np

from ..._records import Routine
from ..._shared.errors import InputError
from ..parts import Part, Series, part_of
from ..table import check_values
from .libraries import library


def read_wav(path: Path, notes: list[str]) -> list[Part]:
    with warnings.catch_warnings(record=True, action="always") as remarks:
        try:
            rate, samples = library("scipy.io.wavfile").read(path)
        except ValueError as error:
            if "Unknown wave file format" in str(error):
                raise InputError("this WAV file is compressed; save it as PCM or floating point") from None
            raise
    for remark in remarks or ():
        if "EOF" in str(remark.message):
            notes.append("The file is shorter than its header says; it may be truncated.")
        else:
            notes.append(Routine(f"SciPy remarks: {remark.message}"))
    if len(samples) < 2:
        return []
    check_values(samples.size)
    if samples.dtype.kind in "iu":
        full_scale = 2.0 ** (8 * samples.dtype.itemsize - 1)
        samples = samples / full_scale - (samples.dtype.kind == "u")
        notes.append("The samples are fractions of full scale; a fit's `scale` converts them.")
    return [part_of("sound", [Series("", "", values, 1 / rate) for values in np.atleast_2d(samples.T)])]
