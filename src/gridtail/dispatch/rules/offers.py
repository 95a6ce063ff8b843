"""What microgrids offer to the feeder, and whose offer is taken first."""

import numpy as np

from gridtail.compiled import Record, kernel
from gridtail.dispatch.rules.site import bus_kw
from gridtail.dispatch.rules.state import SOURCES, BySource


@kernel
def offer(site: Record, spare: BySource) -> float:
    """Set what its bus could get from each source. Returns their sum."""
    more_kw = offered_kw = 0.0
    for source in range(SOURCES):
        more_kw += spare[source]
        site.offer_kw[source] = change_at_bus_kw(site, more_kw) - offered_kw
        offered_kw += site.offer_kw[source]
    return offered_kw


@kernel
def take_offers(sites: np.ndarray, wanted_kw: float) -> None:
    """A source at a time, so that no site burns fuel while another curtails, or drains its battery early."""
    for source in range(SOURCES):
        offered_kw = 0.0
        for site in sites:
            offered_kw += site.offer_kw[source]
        if offered_kw > 0:
            kw = min(wanted_kw, offered_kw)
            for site in sites:
                site.change_kw += site.offer_kw[source] * kw / offered_kw
            wanted_kw -= kw


@kernel
def change_at_bus_kw(site: Record, more_kw: float) -> float:
    """If it exported so much more, within its converter's limit."""
    export_kw = min(max(site.export_kw + more_kw, -site.converter_kw), site.max_export_kw)
    return bus_kw(site, export_kw) - bus_kw(site, site.export_kw)
