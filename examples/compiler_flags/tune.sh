#!/bin/sh
# Finds the flags with which this machine's C compiler ($CC, or cc) makes workload.c fastest.
#
#     sh examples/compiler_flags/tune.sh
#     sh examples/compiler_flags/tune.sh --max-evaluations 200 --checkpoint flags.bin
#
# Times vary from run to run, so the search is told that they are noisy, and one command runs at a time.
set -eu
here=$(dirname "$0")
echo "With plain -O2 it takes $(sh "$here/measure.sh" -O2) ms." >&2
exec bitpeak tune "$here/options.json" --sense min --noisy --max-evaluations 80 --timeout 60 "$@" \
    -- sh "$here/measure.sh" {level} {unroll} {vectorize} {inline} {frame} {math} -falign-functions={align} -DTILE={tile}
