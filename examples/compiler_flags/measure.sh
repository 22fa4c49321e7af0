#!/bin/sh
# Compiles workload.c with the given flags, runs it, and so prints its time. To tune your own program, change this file.
set -eu
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
trap 'exit 143' TERM
"${CC:-cc}" "$@" -o "$folder/workload" "$(dirname "$0")/workload.c"
"$folder/workload"
