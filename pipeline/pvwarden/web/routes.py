"""What each address of the page answers, once a visitor has been let in."""

import io
import json
import zipfile
from dataclasses import dataclass, field, replace
from http import HTTPStatus

from pvwarden import alarm_requests
from pvwarden.events import AlarmRequest, FaultRecord
from pvwarden.history.reading import History
from pvwarden.records.files import Format, file_stem, record_files
from pvwarden.web.controls import DemoControls
from pvwarden.web.feed import Feed
from pvwarden.web.incidents import incident_id
from pvwarden.web.live_health import LiveHealth
from pvwarden.web.live_page import Choice, LivePage
from pvwarden.web.templating import render
from pvwarden.web.views.plots import record_plots
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site


@dataclass(frozen=True)
class Answer:
    body: bytes = b""
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def html(cls, markup: str, status: HTTPStatus = HTTPStatus.OK) -> "Answer":
        return cls(markup.encode(errors="replace"), "text/html; charset=utf-8", status)

    @classmethod
    def refusal(cls, status: HTTPStatus, reason: str) -> "Answer":
        return cls(reason.encode(errors="replace"), status=status)


_NOT_FOUND = Answer.refusal(HTTPStatus.NOT_FOUND, "Nothing is here.")


@dataclass(frozen=True)
class Routes:
    site: Site
    feed: Feed
    history: History
    health: LiveHealth
    controls: DemoControls | None

    def get(self, path: str, query: dict[str, str]) -> Answer:
        if path in ("/", "/live"):
            picture = replace(self.feed.picture(), unchecked=self.health.unchecked())
            page = LivePage(picture, self.history, self.controls, Choice.parse(query))
            return Answer.html(render("page.html" if path == "/" else "live.html", **page.values()))
        if path == "/days":
            return Answer.html(self.health.html())
        if path not in ("/plots", "/record.csv", "/record.zip"):
            return _NOT_FOUND
        record = self.history.record(query.get("alarm", ""))
        if record is None:
            return Answer.refusal(HTTPStatus.NOT_FOUND, "No samples are stored for this alarm.")
        if path == "/plots":
            return Answer.html(render("plots.html", plots=record_plots(record, self.site.zone)))
        return _download(record, zipped=path == "/record.zip")

    def post(self, path: str, body: bytes) -> Answer:
        if path == "/alarms":
            self.feed.send(alarm_requests.decode(body, retained=False))
        elif path == "/incidents":
            self._send_to_all(alarm_requests.decode(body, retained=False))
        elif path == "/demo" and self.controls:
            self._play(self.controls, body)
        else:
            return _NOT_FOUND
        return Answer(status=HTTPStatus.ACCEPTED)

    def _send_to_all(self, request: AlarmRequest) -> None:
        """The request names an incident, and goes to each of its active alarms."""
        alarms = [alarm for alarm in self.feed.picture().alarms if incident_id(alarm) == request.id]
        if not alarms:
            raise InputError("That problem is no longer active.")
        for alarm in alarms:
            self.feed.send(replace(request, id=alarm.id))

    def _play(self, controls: DemoControls, body: bytes) -> None:
        try:
            wish = json.loads(body)
        except (ValueError, RecursionError):
            wish = None
        match wish:
            case {"array": str(array), "fault": str(fault)} if (
                array in self.site.specs and fault in controls.faults(array)
            ):
                controls.inject(array, fault)
            case {"array": str(array), **rest} if array in self.site.specs and not rest:
                controls.repair(array)
            case _:
                raise InputError("The demo has no such array or fault. Reload the page.")


def sign_in_form() -> Answer:
    return Answer.html(render("sign_in.html"), HTTPStatus.FORBIDDEN)


def _download(record: FaultRecord, zipped: bool) -> Answer:
    if zipped:
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in record_files(record, Format.COMTRADE).items():
                archive.writestr(name, content)
        name, content, kind = f"{file_stem(record)}.zip", packed.getvalue(), "application/zip"
    else:
        [(name, content)], kind = record_files(record, Format.CSV).items(), "text/csv"
    return Answer(content, kind, headers={"Content-Disposition": f'attachment; filename="{name}"'})
