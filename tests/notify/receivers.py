"""A real HTTP server and a real SMTP server on loopback, which keep what they accept."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from tests.servers import free_port

SECRET = "s3cret-t0ken"


def plain(text):
    return " ".join(text.split())


@contextmanager
def web_server():
    """`status` is its answer. While `answers` is clear, it keeps the caller waiting."""
    web = SimpleNamespace(status=200, tries=0, titles=[], bodies=[], answers=threading.Event())
    web.beats = []
    web.answers.set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = web.status
            web.tries += 1
            web.answers.wait()
            if status == 200:
                web.bodies.append(plain(message["message"]))
                web.titles.append(message["title"])
            self.answer(status)

        def do_GET(self):
            web.beats.append(self.path)
            self.answer(200)

        def answer(self, status):
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        web.url = f"json://127.0.0.1:{server.server_port}/{SECRET}"
        web.heartbeat_url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        try:
            yield web
        finally:
            web.answers.set()
            server.shutdown()


class MailServer:
    """It listens only while it is entered."""

    def __init__(self):
        self.port, self.mails, self.reply, self.tries = free_port(), [], "250 OK", 0
        self.url = f"mailto://127.0.0.1:{self.port}?from=pv@example.org&to=owner@example.org"

    @property
    def titles(self):
        return [mail["Subject"] for mail in self.mails]

    async def handle_DATA(self, server, session, envelope):
        reply = "550 No such user" if "gone@example.org" in envelope.rcpt_tos else self.reply
        self.tries += 1
        if reply == "250 OK":
            mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
            self.mails.append(mail)
        return reply

    def __enter__(self):
        self._controller = Controller(self, "127.0.0.1", self.port, server_hostname="localhost")
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()
