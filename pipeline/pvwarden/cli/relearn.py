"""`pvwarden relearn`: forget what was usual for an array."""

from typing import Annotated

import typer

from pvwarden.cli.alarms import ByOption
from pvwarden.cli.asking import ask_to_relearn
from pvwarden.cli.options import BrokerOption, SiteOption
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import load_site
from pvwarden_edge.wire.broker import DEFAULT_URL, Broker


def command(
    array: Annotated[str, typer.Argument(metavar="ARRAY", help="As the site file names it.")],
    site_file: SiteOption,
    broker: BrokerOption = DEFAULT_URL,
    by: ByOption = "",
) -> None:
    """Have the running pipeline learn an array anew, after a repair or a rebuild.

    Its fault and shade alarms are cleared, and its next days become its usual level. A fault that
    can be seen without a past, such as an open string, is raised again.
    """
    site = load_site(site_file)
    if array not in site.specs:
        raise InputError(f"{site_file}: has no array {array!r}; defined: {', '.join(site.specs)}")
    ask_to_relearn(site, Broker.from_url(broker), array, by)
    print(f"{array} is being learned anew.")
