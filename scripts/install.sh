#!/bin/sh
# Usage: install.sh PYTHON PIP-ARGUMENTS...
# pip install, after making sure of SuiteSparse's headers: ENTERPRISE needs scikit-sparse, which has no wheel.
set -eu
python=$1
shift

find_headers() {
    for prefix in ${CONDA_PREFIX:-} /usr /usr/local /opt/homebrew /opt/local; do
        for folder in "$prefix/include/suitesparse" "$prefix/include"; do
            if [ -f "$folder/cholmod.h" ]; then
                export SUITESPARSE_INCLUDE_DIR="$folder" SUITESPARSE_LIBRARY_DIR="$prefix/lib"
                return 0
            fi
        done
    done
    return 1
}

if [ -z "${SUITESPARSE_INCLUDE_DIR:-}" ] && ! "$python" -c 'import sksparse' 2>/dev/null && ! find_headers; then
    sudo=""
    [ "$(id -u)" = 0 ] || sudo="sudo "
    if command -v apt-get >/dev/null; then
        remedy="${sudo}apt-get update && ${sudo}apt-get install -y libsuitesparse-dev"
    elif command -v brew >/dev/null; then
        remedy="brew install suite-sparse" sudo=""
    elif command -v dnf >/dev/null; then
        remedy="${sudo}dnf install -y suitesparse-devel"
    else
        remedy="conda install -c conda-forge suitesparse" sudo="not ours to run"
    fi
    if [ -n "$sudo" ]; then
        printf "ENTERPRISE needs SuiteSparse's headers (cholmod.h). Run this, then try again:\n\n    %s\n\n" "$remedy" >&2
        exit 1
    fi
    echo "ENTERPRISE needs SuiteSparse's headers (cholmod.h). Installing them with: $remedy"
    sh -c "$remedy"
    find_headers
fi

echo "Installing with pip; the first time takes a few minutes."
"$python" -m pip install --quiet "$@"
