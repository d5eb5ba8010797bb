# shellcheck shell=bash
# Completes adacsh's subcommands and options from its own help, and file names elsewhere.

_adacsh_subcommands() {
  "$@" --help 2>/dev/null | sed -n '/^Subcommands:/,/^$/s/^  \([a-z][a-z-]*\) .*/\1/p'
}

_adacsh() {
  local command=("$1") word=$2 before=$3 words earlier
  words=$(_adacsh_subcommands "${command[@]}")
  for earlier in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $'\n'$words$'\n' == *$'\n'"$earlier"$'\n'* ]] || break
    command+=("$earlier")
    words=$(_adacsh_subcommands "${command[@]}")
  done

  local help
  help=$("${command[@]}" --help 2>/dev/null)
  if [[ $word == -* ]]; then
    words=$(grep -oE '^  (-.,)?--[a-z-]+' <<<"$help" | grep -oE -- '--[a-z-]+')
  elif [[ $before =~ ^--[a-z-]+$ ]]; then
    words=$(sed -n "s/^  $before \([a-z0-9]*|[a-z0-9|]*\).*/\1/p" <<<"$help" | tr '|' ' ')
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _adacsh adacsh
