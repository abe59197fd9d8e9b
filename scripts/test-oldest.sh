#!/bin/sh
# Usage: test-oldest.sh [PYTEST-ARGUMENTS...]
# Runs the model tests in .venv-oldest, with every dependency at the lower bound that setup.cfg states.
# PYTHON names the interpreter.
set -eu
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}
venv=.venv-oldest

if ! "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 12))'; then
    echo "The oldest NumPy that is supported needs Python 3.10 or 3.11. Name one with PYTHON=python3.11." >&2
    exit 1
fi

pins=$("$python" -c '
import configparser
setup = configparser.ConfigParser()
setup.read("setup.cfg")
print(setup["options"]["install_requires"].replace(">=", "=="))')

if [ "$pins" != "$(cat "$venv/pins.txt" 2>/dev/null)" ]; then
    "$python" -m venv --clear "$venv"
    # The pins are split into words on purpose.
    sh scripts/install.sh "$venv/bin/python" --prefer-binary --no-compile $pins pytest pytest-xdist -e .
    echo "$pins" >"$venv/pins.txt"
fi

[ $# -gt 0 ] || set -- -n 2 tests/adapters tests/test_compat.py
exec "$venv/bin/python" -m pytest -q -rs -p no:cacheprovider "$@"
