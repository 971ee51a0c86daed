"""What the store's writer and reader agree on."""

FORMAT_VERSION = 1

# A sweep is one table, not an array a column, so that a kill cannot leave columns of unequal length.
POINT_UNITS = {
    "freq": "Hz",
    "drive": "V",  # peak, at the generator
    "level": "",  # index of the drive level in the plan
    "x": "V",  # rms, as the lock-in gave it
    "y": "V",
    "scatter": "V",
    "time": "s",  # since the sweep began
    "flags": "",  # bit i stands for entry i of the group's `flags` attribute
}
