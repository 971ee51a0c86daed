"""The rule that tells a free decay from the response to a drive."""

from .._tuning import DECAYS


def why_no_decay(fall: float, doubt: float, *, goes_on: bool = True) -> str | None:
    """What an oscillation does if it is no free decay, with the remedy.

    Its amplitude has fallen by `fall` e-folds, of which noise or a wandering drive could give `doubt`.
    It `goes_on` if it is still falling where the record ends.
    """
    if fall < -doubt:
        return "grows instead of decaying; record after the drive stops"
    if fall <= doubt:
        return (
            "is a steady tone that does not clearly decay; "
            "switch the drive off, and record until the amplitude has at least halved"
        )
    if fall < DECAYS.sure_fall and not goes_on:
        return "is a steady tone that sags for a while; choose the free decay with `start` and `stop`"
    return None
