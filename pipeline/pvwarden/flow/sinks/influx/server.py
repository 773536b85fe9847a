"""Writing lines to any InfluxDB: by `/api/v2/write` from 1.8 on, and by `/write` before."""

import os
import re
import ssl
from urllib.parse import urlencode, urlsplit

import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from pvwarden_edge.errors import InputError
from pvwarden_edge.secrets import read_secret

_TIMEOUT_S = 30


class Unavailable(Exception):
    """Nothing can be written now, whatever the points are."""


class Rejected(Exception):
    """The server refuses some of these points, and always will."""

    def __init__(self, reason: str, *, rest_stored: bool, dropped: int | None) -> None:
        super().__init__(reason)
        self.rest_stored = rest_stored
        self.dropped = dropped
        """How many, if the server says so."""


class Server:
    """The server at `url`, with its bucket and credentials from PVWARDEN_INFLUX_*."""

    def __init__(self, url: str) -> None:
        self.url = _checked(url)
        self._bucket = os.environ.get("PVWARDEN_INFLUX_BUCKET") or "pvwarden"
        token = read_secret("PVWARDEN_INFLUX_TOKEN")
        username = read_secret("PVWARDEN_INFLUX_USERNAME")
        login = f"{username}:{read_secret('PVWARDEN_INFLUX_PASSWORD') or ''}" if username else None
        if not (token or login or "").isprintable():
            raise InputError("the PVWARDEN_INFLUX_* credentials must each be one line of text")
        self._secrets = [text for text in (token, login) if text]
        self._headers = urllib3.make_headers(basic_auth=login, basic_auth_encoding="utf-8")
        authority = _authority()
        self._pool = urllib3.PoolManager(retries=False, timeout=_TIMEOUT_S, ca_certs=authority)
        self._client = InfluxDBClient(
            self.url,
            # 1.8 and later take a 1.x login as the token.
            token=token or login or "",
            org=os.environ.get("PVWARDEN_INFLUX_ORG") or "-",
            timeout=_TIMEOUT_S * 1000,
            ssl_ca_cert=authority,
        )
        self._api = self._client.write_api(SYNCHRONOUS)
        self._old = False

    def write(self, lines: bytes) -> None:
        """Store these lines, or raise Rejected or Unavailable."""
        try:
            status, answer = self._post(lines)
        except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
            self._old = False
            raise Unavailable(self._one_line(str(error))) from None
        if status in (200, 204):
            return
        reason = self._one_line(f"HTTP {status} {answer}")
        if status in (400, 413, 422):
            # InfluxDB 2.7 gives the count at the end of a reply that `reason` cuts short.
            counts = re.findall(r"dropped=(\d{1,9})\b", answer)
            raise Rejected(
                reason,
                rest_stored=status == 422 or "partial write" in answer,
                dropped=int(counts[-1]) if counts else None,
            )
        self._old = False
        remedy = "; check the PVWARDEN_INFLUX_* variables" if status in (401, 403, 404) else ""
        raise Unavailable(reason + remedy)

    def _post(self, lines: bytes) -> tuple[int, str]:
        if self._old:
            return self._post_old(lines)
        try:
            self._api.write(self._bucket, record=lines)
        except ApiException as error:
            answer = str(error.message)
            # 1.x lacks the route or the database. A later version names the bucket it lacks.
            if error.status == 404 and ("page not found" in answer or "database" in answer):
                self._old = True
                return self._post_old(lines)
            return error.status, answer
        return 204, ""

    def _post_old(self, lines: bytes) -> tuple[int, str]:
        status, answer = self._request("write", {"db": self._bucket}, lines)
        if status == 404 and "database not found" in answer:
            name = self._bucket.replace("\\", "\\\\").replace('"', '\\"')
            self._request("query", {"q": f'CREATE DATABASE "{name}"'}, b"")
            return self._request("write", {"db": self._bucket}, lines)
        return status, answer

    def _request(self, route: str, query: dict[str, str], body: bytes) -> tuple[int, str]:
        url = f"{self.url}/{route}?{urlencode(query)}"
        response = self._pool.request("POST", url, body=body, headers=self._headers)
        return response.status, response.data.decode(errors="replace")

    def _one_line(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return " ".join(text.split())[:400]


def _checked(url: str) -> str:
    try:
        parts = urlsplit(url)
        well_formed = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        well_formed = False
    if not well_formed or parts.query or parts.fragment:
        raise InputError("InfluxDB must be given as http://HOST:PORT or https://HOST:PORT")
    if "@" in parts.netloc:
        raise InputError(
            "others can read a login in a URL; "
            "set PVWARDEN_INFLUX_USERNAME and PVWARDEN_INFLUX_PASSWORD instead"
        )
    return url.rstrip("/")


def _authority() -> str | None:
    path = os.environ.get("PVWARDEN_INFLUX_CA") or None
    if path:
        try:
            ssl.create_default_context(cafile=path)
        except OSError as error:
            raise InputError(f"PVWARDEN_INFLUX_CA: cannot load {path}: {error}") from None
    return path
