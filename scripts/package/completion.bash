# shellcheck shell=bash
# Completion for all of ddtd's programs. The verbs and options come from each one's --help.

_ddtd_offer() {
	mapfile -t COMPREPLY < <(compgen -W "$1" -- "${COMP_WORDS[COMP_CWORD]}")
}

_ddtd() {
	local program=$1 current=$2 previous=$3 help listed word verb=
	COMPREPLY=()
	help=$("$program" --help 2>/dev/null) || return
	listed=$(sed -En 's/^  ([a-z]+) .*/\1/p' <<<"$help")

	if [[ $current == -* ]]; then
		_ddtd_offer "$(grep -E '^ +-' <<<"$help" | grep -Eo -- '--[a-z][a-z0-9-]*')"
	elif [[ ${program##*/} == ddtperf && $previous =~ ^(-l|--workload)$ ]]; then
		_ddtd_offer "$listed"
	elif [[ $previous =~ ^--?[a-z0-9-]+$ ]] &&
		grep -Eq -- "^ +(-.*, )?$previous(, --[a-z0-9-]+)? [A-Z]" <<<"$help"; then
		compopt -o default 2>/dev/null # the option's value, which is often a file
	elif [[ ${program##*/} =~ ^(ddtctl|ddtd-setup)$ ]]; then
		for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
			[[ -z $verb ]] && grep -Fxq -- "$word" <<<"$listed" && verb=$word
		done
		if [[ -z $verb ]]; then
			_ddtd_offer "$listed"
		elif [[ $previous == "$verb" ]]; then
			_ddtd_offer "$(sed -En "s/^  $verb ([a-z]+) .*/\\1/p" <<<"$help")"
		fi
		if grep -Eq "^  $verb( $previous)? FILE" <<<"$help"; then
			compopt -o default 2>/dev/null
		fi
	fi
	return 0
}

complete -F _ddtd ddtd ddtctl ddtdig ddtetr ddtperf ddtd-setup
