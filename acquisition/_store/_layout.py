"""What the store's writer and reader agree on."""

FORMAT_VERSION = 1
METADATA = "zarr.json"
SUPERSEDED = "superseded"  # flags a record whose step was measured again

# What a broken file raises. A bad checksum is a RuntimeError, and a bad stated size a MemoryError.
DAMAGE = (OSError, LookupError, MemoryError, RuntimeError, TypeError, ValueError)

# A sweep is one table, not an array a column, so that a kill cannot leave columns of unequal length.
# New columns may be added at the end; readers ignore those that they do not know.
POINT_UNITS = {
    "freq": "Hz",
    "drive": "V",  # peak, at the generator
    "level": "",  # index of the drive level in the plan
    "x": "V",  # rms, as the lock-in gave it
    "y": "V",
    "scatter": "V",
    "time": "s",  # since the sweep began
    "flags": "",  # bit i stands for entry i of the group's `flags` attribute
    "direction": "",  # +1 up, −1 down, 0 neither
    "dwell": "s",
}
# Further columns of a sweep that was copied from a file. As x and y, they would lose digits and turns.
COPIED_UNITS = {"amplitude": "", "phase": "degree"}
COPIED_COLUMNS = slice(10, 12)  # their place in format 1, whatever columns are added later

# Arrays that are added when a run ends. Growing beside the data, a kill could leave them another length.
DERIVED = {"decay": ("time",), "sweep": ("freq", "drive", "amplitude", "phase")}
