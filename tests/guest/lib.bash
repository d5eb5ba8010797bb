# shellcheck shell=bash
# What the cases share. It runs in the guest, so nothing needs to be cleaned up.
set -Eeuo pipefail
shopt -s inherit_errexit
[[ -e /boot/case ]] || { echo 'run this case through tests/guest/run' >&2 && exit 2; }

server='' writer=''

fail() {
  echo "FAILED: $*"
  tail -n 20 /tmp/*.log || true
  dmesg --level=emerg,alert,crit,err,warn | tail -n 40
  exit 1
} >&2
trap 'fail "line $LINENO: $BASH_COMMAND"' ERR

step() { echo "[$SECONDS s] $*"; }

# same WHAT FOUND WANTED
same() { [[ $2 == "$3" ]] || fail "$1 is '$2', not '$3'"; }

# refused TEXT COMMAND...: the command must fail, and say TEXT.
refused() {
  local said
  if said=$("${@:2}" 2>&1); then fail "'${*:2}' succeeded"; fi
  [[ $said == *"$1"* ]] || fail "'${*:2}' said: $said"
}

# await COMMAND...: repeats the command until it succeeds, for a minute at most.
await() {
  local end=$((SECONDS + 60))
  until "$@"; do
    ((SECONDS < end)) || fail "waited in vain for: $*"
    sleep 0.1
  done
}

is_ready() {
  grep -q ' ready: ' /tmp/server.log && return
  kill -0 "$server" 2>/dev/null || fail 'the server ended before it was ready'
  return 1
}

# serve ARGUMENT...: starts a server, whose id is then $server, and waits until it is ready.
serve() {
  : >/tmp/server.log
  adacsh serve --console /tmp/console.sock "$@" >/dev/null 2>>/tmp/server.log &
  server=$!
  await is_ready
}

opr() { adacsh opr --console /tmp/console.sock "$@"; }

kill_server() {
  kill -9 "$server"
  wait "$server" 2>/dev/null || true
}

stop_server() {
  opr ADAEND >/dev/null
  wait "$server"
}

# start_writer DIRECTORY: writes, syncs and verifies files there until stop_writer.
start_writer() {
  rm -f /tmp/writer.stop
  echo 0 >/tmp/writer.rounds
  (
    for ((round = 1; ; round++)); do
      head -c $((round % 7 * 150000 + 5000)) /dev/urandom >/tmp/writer.data
      dd if=/tmp/writer.data of="$1/$((round % 8))" bs=64k conv=fsync status=none
      dd if="$1/$((round % 8))" bs=64k iflag=direct status=none | cmp - /tmp/writer.data
      cp /tmp/writer.data "/tmp/writer.$((round % 8))"
      echo "$round" >>/tmp/writer.rounds
      [[ ! -e /tmp/writer.stop ]] || exit 0
    done
  ) &
  writer=$!
}

has_rounds() {
  kill -0 "$writer" 2>/dev/null || fail 'the writer has failed'
  (($(wc -l </tmp/writer.rounds) >= $1))
}

# Waits until the writer has begun and finished another round.
await_writer() { await has_rounds $(($(wc -l </tmp/writer.rounds) + 2)); }

stop_writer() {
  touch /tmp/writer.stop
  wait "$writer"
}

# check_written DIRECTORY: it must hold what the writer wrote last.
check_written() {
  local copy
  for copy in /tmp/writer.[0-7]; do cmp "$copy" "$1/${copy##*.}"; done
}

check_no_io_errors() { ! dmesg | grep -E 'I/O error|EXT4-fs error|XFS.*(error|Corrupt)' || fail 'the kernel saw errors'; }
