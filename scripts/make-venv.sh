#!/bin/sh
# Builds .venv from the locked versions, on a Python that Bytewax has wheels for.
set -eu

suits() {
    "$1" -c 'import sys; sys.exit(sys.version_info[:2] not in [(3, 11), (3, 12)])' 2>/dev/null
}

find_python() {
    for candidate in "${PYTHON:-python3}" python3.12 python3.11 \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[12]*/bin/python \
        "$(uv python find '>=3.11,<3.13' 2>/dev/null || true)"; do
        if suits "$candidate"; then
            echo "$candidate"
            return
        fi
    done
    fetch_python && return
    cat >&2 <<'END'
pvwarden needs Python 3.11 or 3.12, because Bytewax has no wheels for later ones. None was found,
and uv could not fetch one. It needs the internet, and on Debian or Ubuntu the package python3-venv.
Or name a Python that you have: PYTHON=/path/to/python3.12 make install
END
    return 1
}

# Into .uv, with uv itself if the system lacks it. Nothing else on the system changes.
fetch_python() {
    echo "This system has no Python 3.11 or 3.12; fetching 3.12 into .uv with uv" >&2
    if ! uv=$(command -v uv); then
        uv=.uv/tool/bin/uv
        python3 -m venv .uv/tool >&2 && .uv/tool/bin/pip install --quiet uv >&2 || return 1
    fi
    export UV_PYTHON_INSTALL_DIR="$PWD/.uv/python" UV_PYTHON_BIN_DIR="$PWD/.uv/bin"
    "$uv" python install 3.12 >&2 || return 1
    for candidate in "$UV_PYTHON_INSTALL_DIR"/*/bin/python3.12; do
        suits "$candidate" && echo "$candidate" && return
    done
    return 1
}

if ! suits .venv/bin/python || [ ! -x .venv/bin/pip ]; then
    python=$(find_python)
    "$python" -m venv --clear .venv || {
        echo "Could not create .venv. On Debian or Ubuntu: sudo apt install python3-venv" >&2
        exit 1
    }
fi
echo "Installing the locked versions into .venv"
.venv/bin/pip install --quiet --no-deps --requirement requirements.lock
.venv/bin/pip install --quiet --no-deps --no-build-isolation --editable .
