#!/bin/sh
# The image's entry point. It runs a command, or gives its arguments to nuserve if they name none.
set -eu

# Compiled kernels are found by processor. Naming a whole family, in place of the exact processor, lets
# those in the image serve other machines. A processor outside the family compiles its own at start.
if [ -z "${NUMBA_CPU_NAME+set}" ]; then
    if [ "$(uname -m)" != x86_64 ]; then
        export NUMBA_CPU_NAME=generic
    elif ld.so --help | grep -q 'x86-64-v3 (supported'; then
        export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
    fi
elif [ -z "$NUMBA_CPU_NAME" ]; then
    unset NUMBA_CPU_NAME
fi

# A read-only root with nothing mounted on /tmp still has this.
if [ ! -w "${TMPDIR:-/tmp}" ] && [ -w /dev/shm ]; then
    export TMPDIR=/dev/shm
fi

if [ -z "${NUSERVE_MODELS:-}" ]; then
    for model in /models/*.lmdb; do
        if [ -e "$model" ] || [ -L "$model" ]; then
            export NUSERVE_MODELS="${NUSERVE_MODELS:+$NUSERVE_MODELS }$model"
        fi
    done
fi

case "${1:-}" in
    nuserve | nucore | dask | python | */python | sh | bash) exec "$@" ;;
    *) exec nuserve "$@" ;;
esac
