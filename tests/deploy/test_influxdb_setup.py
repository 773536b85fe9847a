"""deploy/set-up-influxdb.py, against a stand-in for the setup route of InfluxDB 2."""

import json
import subprocess
import sys
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.deploy.deployed import DEPLOY


def test_the_password_goes_from_standard_input_to_the_server_and_the_token_to_the_cli():
    requests = []

    class Setup(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            requests.append((self.path, body["password"]))
            self.send_response(201 if len(requests) == 1 else 422)
            self.end_headers()
            self.wfile.write(b'{"auth": {"token": "a-t0ken=="}}')

    with HTTPServer(("127.0.0.1", 0), Setup) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        command = [sys.executable, DEPLOY / "set-up-influxdb.py", url]
        first, again = (
            subprocess.run(command, input="s3cret\n", capture_output=True, text=True, check=False)
            for _ in range(2)
        )
        server.shutdown()
    assert requests[0] == ("/api/v2/setup", "s3cret")
    assert tomllib.loads(first.stdout)["default"]["token"] == "a-t0ken=="
    assert (again.returncode, again.stdout, again.stderr.count("\n")) == (1, "", 1)
