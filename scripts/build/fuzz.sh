#!/bin/bash
# Usage: fuzz.sh BUILD RUNS SECONDS|coverage TARGET...
# Runs fuzz targets in turn, each with its corpus, log and findings in RUNS/TARGET.
set -euo pipefail

build=$1 runs=$2 seconds=$3
export UBSAN_OPTIONS=print_stacktrace=1

# Usage: run CORPUS OPTION...
run() {
	mkdir -p "$work/$1"
	if ! "$build/fuzz_$target" "${@:2}" -max_len=4096 -timeout=60 -print_funcs=0 -close_fd_mask=2 \
		-artifact_prefix="$work/" "$work/$1" "$build/seeds/$target" >"$log" 2>&1; then
		grep -v '^#[0-9]' "$log" | tail -n 100
		echo "fuzz_$target has a finding; its whole log is $log" >&2
		exit 1
	fi
	echo "  FUZZ  $target: $(grep DONE "$log" | tr '\t' ' ')"
}

# Lines reached by the corpus, in each file that it reaches at all.
report_coverage() {
	local data=("$build/fuzz_$target" -instr-profile="$work/profile" -ignore-filename-regex=tests/)

	LLVM_PROFILE_FILE=$work/profile.raw run corpus -runs=0 >/dev/null
	llvm-profdata merge "$work/profile.raw" -o "$work/profile"
	llvm-cov show "${data[@]}" >"$work/lines"
	echo "$target, with each line's count in $work/lines:"
	llvm-cov report "${data[@]}" |
		awk '$1 ~ /\.[ch]$/ && $10 + 0 > 0 { printf "%8s of %4d  %s\n", $10, $8, $1 }'
}

for target in "${@:4}"; do
	work=$runs/$target
	log=$work/$seconds.log
	case $seconds in
	coverage) report_coverage ;;
	0)
		# Leaks are looked for only once, at the end.
		rm -rf "$work/short"
		run short -seed=1 -runs=1500 -reload=0 -detect_leaks=0
		;;
	*) run corpus -max_total_time="$seconds" -len_control=0 ;;
	esac
done
