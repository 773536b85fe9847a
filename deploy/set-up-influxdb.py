"""First setup of an InfluxDB 2. `influx setup` would show the password on its command line.

usage: python3 set-up-influxdb.py URL < PASSWORD_FILE > INFLUX_CLI_CONFIGS
"""

import json
import sys
import urllib.request

url, password = sys.argv[1], sys.stdin.read().strip()
wanted = {"username": "admin", "password": password, "org": "pvwarden", "bucket": "pvwarden"}
request = urllib.request.Request(
    f"{url}/api/v2/setup", json.dumps(wanted).encode(), {"Content-Type": "application/json"}
)
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
try:
    with direct.open(request, timeout=60) as reply:
        token = json.load(reply)["auth"]["token"]
except OSError as error:
    sys.exit(f"{url}: {error}; InfluxDB must be running, and not yet set up")
print(f'[default]\nurl = "{url}"\ntoken = "{token}"\norg = "pvwarden"\nactive = true')
