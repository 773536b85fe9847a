#!/usr/bin/env bash
# Sets up freshly installed InfluxDB 2 and Grafana packages for the pipeline that install.sh made:
# loopback only, random passwords, a token that only writes and one that only reads.
set -euo pipefail

fail() {
    echo "$1" >&2
    exit 2
}

source=$(cd "$(dirname "$0")/.." && pwd)
etc=/etc/pvwarden url=http://127.0.0.1:8086

((EUID == 0)) || fail "run this with sudo"
[[ -f $etc/pipeline.env ]] || fail "install the pipeline first, with install.sh"
dpkg --status influxdb2 influxdb2-cli grafana &>/dev/null ||
    fail "install influxdb2, influxdb2-cli and grafana from their makers' repositories first"
if [[ -e /var/lib/grafana/grafana.db ]]; then
    fail "this Grafana is already in use; connect it as docs/grafana.md shows"
fi

# with_variables SERVICE FILE
with_variables() {
    install -d -m 755 "/etc/systemd/system/$1.service.d"
    printf '[Service]\nEnvironmentFile=%s\n' "$2" |
        install -m 644 /dev/stdin "/etc/systemd/system/$1.service.d/pvwarden.conf"
    systemctl daemon-reload
    systemctl enable "$1"
    systemctl restart "$1"
}

field() {
    python3 -c 'import json, sys
data = json.load(sys.stdin)
print((data[0] if isinstance(data, list) else data)[sys.argv[1]])' "$1"
}

umask 077
mkdir -p "$etc/secrets"
export INFLUX_HOST=$url INFLUX_CONFIGS_PATH=$etc/secrets/influx-configs

printf 'INFLUXD_HTTP_BIND_ADDRESS=127.0.0.1:8086\nINFLUXD_REPORTING_DISABLED=true\n' \
    >"$etc/influxdb.env"
with_variables influxdb "$etc/influxdb.env"
if [[ ! -s $INFLUX_CONFIGS_PATH ]]; then
    openssl rand -hex 24 >"$etc/secrets/influxdb-password"
    python3 "$source/deploy/set-up-influxdb.py" "$url" \
        <"$etc/secrets/influxdb-password" >"$INFLUX_CONFIGS_PATH"
fi
bucket=$(influx bucket list --name pvwarden --json | field id)
writing=$(influx auth create --description pipeline --write-bucket "$bucket" --json | field token)
reading=$(influx auth create --description grafana --read-bucket "$bucket" --json | field token)

cat >"$etc/influx.env" <<END
INFLUX_OPTION=--influx $url
PVWARDEN_INFLUX_ORG=pvwarden
PVWARDEN_INFLUX_TOKEN=$writing
END
systemctl restart pvwarden-pipeline

cat >"$etc/grafana.env" <<END
GF_SERVER_HTTP_ADDR=127.0.0.1
GF_SECURITY_ADMIN_PASSWORD=$(openssl rand -hex 24)
GF_ANALYTICS_REPORTING_ENABLED=false
PVWARDEN_INFLUX_URL=$url
PVWARDEN_INFLUX_BUCKET=pvwarden
PVWARDEN_INFLUX_TOKEN=$reading
END
for kind in datasources dashboards alerting; do
    install -m 644 "$source/dashboards/provisioning/$kind"/* "/etc/grafana/provisioning/$kind"
done
install -d -m 755 /etc/grafana/pvwarden
install -m 644 "$source"/dashboards/json/* /etc/grafana/pvwarden
with_variables grafana-server "$etc/grafana.env"
echo "Grafana is at http://127.0.0.1:3000. The password of admin is in $etc/grafana.env."
