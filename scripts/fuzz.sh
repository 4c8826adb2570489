#!/bin/bash
# Usage: fuzz.sh FOLDER SECONDS TARGET...
# Runs fuzz targets in turn. With 0 seconds, each gets a fixed number of inputs from a fixed seed.
set -euo pipefail

folder=$1 seconds=$2
runs=${FUZZ_RUNS:-$folder/runs}
export UBSAN_OPTIONS=print_stacktrace=1

for target in "${@:3}"; do
	work=$runs/$target
	if [ "$seconds" -eq 0 ]; then
		corpus=$work/short
		# Leaks are then looked for only once, at the end.
		length=(-seed=1 -runs=1500 -reload=0 -detect_leaks=0)
		rm -rf "$corpus"
	else
		corpus=$work/corpus
		length=(-max_total_time="$seconds")
	fi
	mkdir -p "$corpus"
	if ! "$folder/fuzz_$target" "${length[@]}" -max_len=4096 -timeout=60 -print_funcs=0 \
		-close_fd_mask=2 -artifact_prefix="$work/" "$corpus" "$folder/seeds/$target" \
		>"$work/log" 2>&1; then
		grep -v '^#[0-9]' "$work/log" | tail -n 100
		echo "fuzz_$target has a finding; its whole log is $work/log" >&2
		exit 1
	fi
	echo "  FUZZ  $target: $(grep DONE "$work/log" | tr '\t' ' ')"
done
