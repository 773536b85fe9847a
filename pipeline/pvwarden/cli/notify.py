"""`pvwarden notify`: try the site file's notification targets."""

import typer

from pvwarden.cli.options import SiteOption
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import load_site

command = typer.Typer(help="Try the site file's notification targets.", no_args_is_help=True)


@command.command("test")
def send_trial(site_file: SiteOption) -> None:
    """Send a test message to every target, and one heartbeat. Exit with 1 if any fails."""
    from pvwarden.notify.messages import trial_message
    from pvwarden.notify.services import HeartbeatUrl, Service

    site = load_site(site_file)
    if not site.notify and not site.heartbeat:
        raise InputError(f'{site_file}: no targets; add [[notify]] with url = "ntfy://TOPIC"')
    services = [Service(target, number) for number, target in enumerate(site.notify, 1)]
    heartbeat = HeartbeatUrl(site.heartbeat) if site.heartbeat else None
    failures = [_show(service.name, service.send(trial_message(site))) for service in services]
    failures += [_show("heartbeat", heartbeat.send())] if heartbeat else []
    if any(failures):
        raise typer.Exit(1)


def _show(name: str, failure: str | None) -> str | None:
    print(f"{name}: failed: {failure}" if failure else f"{name}: sent", flush=True)
    return failure
