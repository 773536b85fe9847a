#!/usr/bin/env bash
# Installs pvwarden as systemd services on Raspberry Pi OS, Debian or Ubuntu.
# Run it again, with the same options, to upgrade or after a change of the site file.
set -euo pipefail

usage() {
    cat <<END
usage: sudo $0 agent|pipeline|both --site FILE [OPTION]...

  --broker URL        an existing broker; without it, the pipeline gets a Mosquitto of its own
  --credentials FILE  with --broker: the variables that log in, such as agent-a1.env
  --ca FILE           with an mqtts:// broker: the certificate of its authority
  --array NAME        an array of this agent; repeatable (default: all that devices measure)
  --host NAME         open the own broker to the network, with TLS for this name; repeatable
  --agent A,B         arrays that share an agent, for the own broker's ACL; repeatable

With DESTDIR set, all files go below that folder and the system is left alone.
END
}

fail() {
    echo "$1" >&2
    exit 2
}

# Changes to the system, which a staged install only names.
system() {
    if [[ -n $root ]]; then echo "skipped: $*"; else "$@"; fi
}

read_options() {
    role=${1:-} site='' broker='' credentials='' ca='' arrays=() hosts=() agents=()
    case $role in
    agent | pipeline | both) shift ;;
    -h | --help) usage && exit ;;
    *) fail "$(usage)" ;;
    esac
    while (($#)); do
        (($# > 1)) || fail "$1 needs a value; see --help"
        case $1 in
        --site) site=$2 ;;
        --broker) broker=$2 ;;
        --credentials) credentials=$2 ;;
        --ca) ca=$2 ;;
        --array) arrays+=(--array "$2") ;;
        --host) hosts+=("$2") ;;
        --agent) agents+=(--agent "$2") ;;
        *) fail "unknown option $1; see --help" ;;
        esac
        shift 2
    done
}

check_options() {
    [[ -n $site ]] || fail "give --site FILE"
    for file in "$site" "$credentials" "$ca"; do
        [[ -z $file || -f $file ]] || fail "$file: no such file"
    done
    if [[ -n $broker ]]; then
        ((${#hosts[@]} + ${#agents[@]} == 0)) || fail "--host and --agent do not go with --broker"
    else
        [[ $role != agent ]] || fail "an agent needs --broker URL; for one Pi alone, install both"
        [[ -z $credentials$ca ]] || fail "--credentials and --ca go with --broker"
        if [[ $role == both ]] && ((${#agents[@]} && !${#arrays[@]})); then
            fail "with --agent there are several agents; name this one's arrays with --array"
        fi
    fi
    [[ -z $root ]] || return 0
    ((EUID == 0)) || fail "run this with sudo"
    if [[ $role != agent && $(getconf LONG_BIT) != 64 ]]; then
        fail "the pipeline needs a 64-bit system; here, install the agent alone"
    fi
    if [[ -z $broker ]] && systemctl is-active --quiet mosquitto; then
        fail "Mosquitto already runs here; give --broker mqtt://127.0.0.1:1883, or disable it"
    fi
}

install_packages() {
    local packages=(python3-venv openssl)
    [[ -n $broker ]] || packages+=(mosquitto)
    if [[ $role != pipeline ]] && on_a_pi; then packages+=(python3-lgpio); fi
    # The 32-bit builds of NumPy for the Pi bring no BLAS of their own.
    [[ $(getconf LONG_BIT) == 64 ]] || packages+=(libopenblas0-pthread)
    system apt-get update -qq
    system env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${packages[@]}"
    # The package starts a broker without passwords, on the port that ours needs.
    [[ -n $broker ]] || system systemctl disable --now mosquitto
}

on_a_pi() {
    grep -qs "Raspberry Pi" /proc/device-tree/model
}

pip_install() {
    "$1/bin/pip" install --quiet --disable-pip-version-check \
        --constraint "$source/requirements.lock" "$2"
}

# Bytewax has wheels for Python 3.11 and 3.12 only. Where the system has neither, uv fetches one.
pipeline_python() {
    for python in /usr/bin/python3.1[21] /usr/local/bin/python3.1[21]; do
        if [[ -x $python ]]; then echo "$python" && return; fi
    done
    python3 -m venv "$opt/uv"
    pip_install "$opt/uv" uv >&2
    export UV_PYTHON_INSTALL_DIR=$opt/python
    "$opt/uv/bin/uv" python install --no-bin 3.12 >&2
    "$opt/uv/bin/uv" python find --system --managed-python 3.12
}

install_agent() {
    local extras=modbus,gpio status=0 said
    for kind in mcc118 simulator; do
        if grep -Eq "kind *= *[\"']$kind" "$site"; then extras+=,$kind; fi
    done
    if grep -q stick_serial "$site"; then extras+=,solarman; fi
    # The system's packages are visible for the sake of lgpio.
    [[ -x $opt/agent/bin/pip ]] || python3 -m venv --system-site-packages "$opt/agent"
    pip_install "$opt/agent" "$source/sensors[$extras]"
    # Status 2 is a wrong site file. Status 1 is a device out of reach, which may pass, or a crash.
    said=$(PVWARDEN_MQTT_CA=$ca "$opt/agent/bin/pvwarden-agent" check --site "$site" --seconds 0 \
        --broker "${broker:-$own_broker}" "${arrays[@]}" 2>&1 >/dev/null) || status=$?
    [[ -z $said ]] || echo "$said" >&2
    if ((status == 1)) && [[ $said == *"Traceback (most recent call last)"* ]]; then
        fail "the agent cannot run on this system, for the reason above; no service was changed"
    fi
    ((status < 2)) || exit "$status"
}

install_pipeline() {
    local python
    if [[ ! -x $opt/pipeline/bin/pip ]]; then
        python=$(pipeline_python)
        "$python" -m venv "$opt/pipeline"
    fi
    pip_install "$opt/pipeline" "$source"
    "$opt/pipeline/bin/pvwarden" acl --site "$site" "${agents[@]}" >"$etc/acl.new"
    mv "$etc/acl.new" "$etc/acl"
}

configure_broker() {
    sh "$source/deploy/make-broker.sh" "$etc/secrets" "$etc/acl" "${hosts[@]}"
    install -d -m 700 "$etc/broker"
    install -m 600 "$etc"/secrets/broker/* "$etc/broker"
    mosquitto_passwd -U "$etc/broker/passwords"
    system chown -R mosquitto: "$etc/broker"
    install -m 644 "$source/deploy/systemd/pvwarden-broker.service" "$units"
    services+=(pvwarden-broker)
}

# The own broker's user that may publish this agent's first array.
agent_user() {
    local first=${arrays[1]:-[^/]*}
    awk -v topic="/samples/$first\$" '$1 == "user" { user = $2 }
        $2 == "write" && $3 ~ topic { print user; exit }' "$etc/acl"
}

# configure_service PROGRAM COMMAND BROKER_USER ARRAY_OPTIONS
configure_service() {
    local name=pvwarden-$1 login=$credentials
    [[ -n $broker ]] || login=$etc/secrets/users/$3.env
    (
        umask 077
        {
            echo "# Written by install.sh. Your own variables belong in $1.local.env."
            [[ -z $login ]] || printf '%s\n' "$(<"$login")"
            [[ -z $ca ]] || echo "PVWARDEN_MQTT_CA=/etc/pvwarden/ca.crt"
            echo "PVWARDEN_BROKER=${broker:-$own_broker}"
            [[ -z $4 ]] || echo "ARRAY_OPTIONS=$4"
        } >"$etc/$1.env"
    )
    id "$name" &>/dev/null || system useradd --system --user-group --no-create-home \
        --home-dir "/var/lib/$name" --shell /usr/sbin/nologin "$name"
    ln -sf "/opt/pvwarden/$1/bin/$2" "$root/usr/local/bin/$2"
    install -m 644 "$source/deploy/systemd/$name.service" "$units"
    services+=("$name")
}

let_agent_reach_devices() {
    for group in dialout gpio spi i2c; do
        if getent group "$group" >/dev/null; then system usermod -aG "$group" pvwarden-agent; fi
    done
}

start_services() {
    if on_a_pi; then
        install -D -m 644 "$source/deploy/systemd/hardware-watchdog.conf" \
            "$root/etc/systemd/system.conf.d/pvwarden-watchdog.conf"
    fi
    system systemctl daemon-reexec
    system systemctl enable "${services[@]}"
    system systemctl restart "${services[@]}"
    echo "Installed: ${services[*]}. Follow them with: journalctl -f -u 'pvwarden-*'"
    [[ $role == agent ]] || echo "The page is at http://127.0.0.1:8750 on this machine."
}

main() {
    shopt -s inherit_errexit
    umask 022
    root=${DESTDIR:-} own_broker=mqtt://127.0.0.1:1883 services=()
    source=$(cd "$(dirname "$0")/.." && pwd)
    opt=$root/opt/pvwarden etc=$root/etc/pvwarden units=$root/etc/systemd/system
    read_options "$@"
    check_options
    install_packages
    mkdir -p "$opt" "$etc" "$units" "$root/usr/local/bin"

    # Both steps refuse a wrong site file, before it can replace one that works.
    [[ $role == pipeline ]] || install_agent
    [[ $role == agent ]] || install_pipeline
    [[ $site -ef $etc/site.toml ]] || install -m 644 "$site" "$etc/site.toml"
    [[ -z $ca || $ca -ef $etc/ca.crt ]] || install -m 644 "$ca" "$etc/ca.crt"

    install -m 644 "$source/deploy/wait-for-clock.sh" "$opt"
    [[ -n $broker ]] || configure_broker
    [[ $role == agent ]] || configure_service pipeline pvwarden pipeline ""
    if [[ $role != pipeline ]]; then
        local user=''
        [[ -n $broker ]] || user=$(agent_user)
        configure_service agent pvwarden-agent "$user" "${arrays[*]}"
        let_agent_reach_devices
    fi
    start_services
}

main "$@"
