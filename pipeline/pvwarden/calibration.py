"""Pickup thresholds from a healthy waveform: twice its largest windowed rates."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pvwarden.alarms.sentences import moment
from pvwarden.detect.transient import judge
from pvwarden_edge.block import MIN_WAVEFORM_RATE, Block
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site
from pvwarden_edge.trigger import Trigger

MARGIN = 2.0
"""Over the largest healthy rate, as in the trajectory paper."""


class Pickups(NamedTuple):
    """In p.u./s. 0 where the recording has no such channel, or it never moves."""

    v_th1: float
    i_th: float


def calibrate(site: Site, batches: Iterable[list[Block]]) -> dict[str, Pickups]:
    """For each array that has a waveform."""
    triggers = {name: Trigger(spec) for name, spec in site.specs.items()}
    peaks: dict[str, tuple[float, float]] = {}
    for block in (block for batch in batches for block in batch if block.rate):
        trigger = triggers[block.array]
        rates = [peaks.get(block.array, (0.0, 0.0))]
        for piece in trigger.feed(block):
            if piece.pickup is None:
                rates.append((piece.column("dv_peak")[0], piece.column("di_peak")[0]))
            else:
                _refuse_a_fault(site, piece)
        dv, di = np.abs([*rates, trigger.peak_rates()]).max(axis=0)
        peaks[block.array] = float(dv), float(di)
    found = {name: Pickups(-MARGIN * v, MARGIN * i) for name, (v, i) in peaks.items() if v or i}
    if not found:
        raise InputError(
            f"the recording has no waveform that moves (at least {MIN_WAVEFORM_RATE:g} samples a "
            "second); slower readings need no calibration"
        )
    return found


def _refuse_a_fault(site: Site, burst: Block) -> None:
    with np.errstate(all="ignore"):
        transient = judge(burst, site.specs[burst.array])
    if transient:
        when = moment(transient.onset, site.zone)
        raise InputError(
            f"the recording shows a fault on {burst.array} at {when}, "
            "and thresholds from it would hide such faults; use a healthy one"
        )
