# shellcheck shell=bash
# What the benchmarks, kill-postgres and soak share: servers, loop devices, mounts and PostgreSQL,
# all in one work directory under $TMPDIR (/var/tmp), and all removed at any exit. Every socket is
# a Unix socket in that directory. BIN names the directory of adacsh; without it, adacsh is built.
set -euo pipefail
shopt -s inherit_errexit
export LC_ALL=C
unset "${!PG@}" NOTIFY_SOCKET
PATH=/usr/lib/postgresql/15/bin:$PATH:/usr/sbin:/sbin

# With mounts of its own, no other program can hold one open, and none outlives the script.
if [[ ${rig_process:-} != "$$" ]] && unshare --mount true 2>/dev/null; then
  rig_process=$$ exec unshare --mount "$BASH" "$0" "$@"
fi

declare -A pids=()
work='' loop='' cgroup='' confined=false
# Seconds after which a step counts as hung.
patience=120

fail() { echo "${0##*/}: $*" >&2 && exit 1; }
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$0" >&2 && exit 2; }
lacks() { echo "${0##*/}: SKIPPED: it needs $*" >&2 && exit 77; }

# counts VALUE...: shows the usage unless each is a whole number above 0.
counts() { for value in "$@"; do [[ $value =~ ^[1-9][0-9]{0,8}$ ]] || usage; done; }

# begin TOOL...: checks what is needed, and makes the work directory.
begin() {
  local tool root
  ((EUID == 0)) || lacks 'root, for mounts and loop devices'
  for tool in jq losetup nbdkit "$@"; do
    command -v "$tool" >/dev/null || lacks "$tool; run scripts/install-packages postgres"
  done
  { [[ -c /dev/fuse ]] && : <>/dev/fuse; } 2>/dev/null || lacks 'FUSE, and cannot open /dev/fuse'
  [[ -b $(losetup --find 2>/dev/null) ]] || lacks 'a free loop device'
  if [[ -z ${BIN:-} ]]; then
    root=$(dirname "$0")/..
    (cd "$root" && cmake --preset release >/dev/null && cmake --build --preset release -t adacsh) >&2
    BIN=$root/build/release/bin
  fi
  [[ -x $BIN/adacsh ]] || fail "BIN is $BIN, which has no adacsh"
  PATH=$(realpath "$BIN"):$PATH

  trap clean_up EXIT
  trap 'exit 130' HUP INT PIPE TERM
  work=$(mktemp -d "$(realpath "${TMPDIR:-/var/tmp}")/adacsh.XXXXXX")
  chmod 711 "$work"
  cd "$work"
  export TMPDIR=$work ADACSH_STATE_DIR=$work/state ADACSH_STAGING_DIR=/dev/shm/${work##*/}
  mkdir "$ADACSH_STAGING_DIR"
  mkdir fuse.dir fs.dir
  mkfifo silence
  { mount -t tmpfs none fs.dir && umount fs.dir; } 2>/dev/null || lacks 'the right to mount'
}

# Kills first, so that nothing that follows can wait for a server.
clean_up() {
  local status=$? name
  trap '' HUP INT PIPE TERM
  set +e
  [[ -n $work ]] && cd "$work" || return
  if ((status != 0)) && [[ -n ${pids[adacsh]:-} ]]; then echo 'The last messages of adacsh:' && tail -5 adacsh.log; fi >&2
  for name in "${!pids[@]}"; do
    if [[ $name == postgres ]]; then kill -QUIT "${pids[$name]}"; else kill -KILL "${pids[$name]}"; fi
  done 2>/dev/null
  wait 2>/dev/null
  umount -q fs.dir
  [[ -z $loop ]] || losetup -d "$loop"
  for name in *.dir; do umount -q --lazy --no-canonicalize "$work/$name"; done
  [[ -z $cgroup ]] || rmdir "$cgroup"
  cd / && rm -rf --one-file-system "$work" "/dev/shm/${work##*/}"
}

# start NAME COMMAND...: runs a command in the background, with its output in NAME.log.
start() {
  "${@:2}" >"$1.log" 2>&1 &
  pids[$1]=$!
}

# pause MILLISECONDS: sleeps without starting a process, since nobody writes to the pipe.
pause() {
  local seconds
  printf -v seconds %.3f "$1e-3"
  read -rt "$seconds" <>"$work/silence" || (($? > 128))
}

runs() { kill -0 "${pids[$1]}" 2>/dev/null; }

# await NAME COMMAND...: waits until the command succeeds, which takes NAME to be running.
await() {
  local deadline=$((SECONDS + patience))
  until "${@:2}"; do
    runs "$1" || { tail -20 "$1.log" >&2 && fail "$1 has ended before: ${*:2}"; }
    ((SECONDS < deadline)) || { tail -20 "$1.log" >&2 && fail "waited $patience s for: ${*:2}"; }
    pause 100
  done
}

# finish NAME [SIGNAL]: waits until NAME has ended, and returns its status.
finish() {
  local pid=${pids[$1]} deadline=$((SECONDS + patience))
  [[ -z ${2:-} ]] || kill "-$2" "$pid" || true
  while runs "$1" && ((SECONDS < deadline)); do pause 20; done
  if runs "$1"; then fail "$1 hangs" 2>&3; fi
  unset "pids[$1]"
  wait "$pid"
} 3>&2 2>/dev/null

# check TEXT COMMAND...: runs a command, and shows its output only if it fails or hangs.
check() {
  start check "${@:2}"
  finish check || { tail -40 check.log >&2 && fail "$1"; }
}

uri() { echo "nbd+unix:///?socket=$work/$1.sock"; }

# start_nbdkit NAME ARGUMENT...: serves at `uri NAME`.
start_nbdkit() {
  rm -f "$1.sock" "$1.pid"
  start "$1" nbdkit --exit-with-parent --unix "$1.sock" --pidfile "$1.pid" "${@:2}"
  await "$1" test -s "$1.pid"
}

slow_origin=(--filter=delay file origin.img rdelay=2ms wdelay=2ms)
start_origin() { start_nbdkit origin "${slow_origin[@]}"; }

# start_nbdfuse DIRECTORY NAME: shows the export at `uri NAME` as DIRECTORY/disk.
start_nbdfuse() {
  start nbdfuse nbdfuse "$1/disk" "$(uri "$2")"
  await nbdfuse test -e "$1/disk"
}

# start_adacsh OPTION...: serves the origin at `uri adacsh` and as fuse.dir/disk.
start_adacsh() {
  : >adacsh.log
  start adacsh adacsh serve --volume "disk=$(uri origin)" --socket adacsh.sock --mount fuse.dir \
    --console console.sock "$@"
  await adacsh grep -q ^CSH30I adacsh.log
}

opr() { timeout "$patience" adacsh opr --console console.sock "$@"; }
statistic() { opr --format json CSUM | jq -r "$1"; }

attach() { loop=$(losetup --find --show --direct-io=on "$1"); }
mount_ext4() { mount -t ext4 -o noatime "$loop" fs.dir; }

detach() {
  if grep -qF " $work/fs.dir " /proc/self/mounts; then umount fs.dir; fi
  losetup -d "$loop"
  loop=''
}

as_postgres=(setpriv --reuid=postgres --regid=postgres --clear-groups)

# make_database SCALE SIZE SETTING...: makes origin.img, an ext4 with pgbench's tables, and leaves
# it mounted and PostgreSQL running.
make_database() {
  "${as_postgres[@]}" test -x "$work" || lacks "a user postgres that can reach $work; set TMPDIR"
  install -d -o postgres -m 700 sockets
  export PGHOST=$work/sockets PGUSER=postgres PGDATABASE=postgres
  truncate -s "$2" origin.img
  mkfs.ext4 -q -b 4096 -E lazy_itable_init=0,lazy_journal_init=0 origin.img
  attach origin.img
  mount_ext4
  install -d -o postgres -m 700 fs.dir/data
  check 'initdb failed' "${as_postgres[@]}" initdb --no-sync --data-checksums -A trust fs.dir/data
  printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '$PGHOST'" \
    'max_connections = 80' "${@:3}" >>fs.dir/data/postgresql.conf
  start_postgres
  check 'pgbench could not load its tables' pgbench --initialize --quiet --scale "$1"
}

exec_postgres() {
  if $confined; then echo "$BASHPID" >"$cgroup/cgroup.procs"; fi
  exec "${as_postgres[@]}" postgres -D "$work/fs.dir/data"
}

start_postgres() {
  start postgres exec_postgres
  await postgres pg_isready --quiet
}

stop_postgres() { finish postgres INT || { tail -20 postgres.log >&2 && fail 'PostgreSQL did not stop'; }; }

sql() { timeout "$patience" psql -XAtq -v ON_ERROR_STOP=1 -c "$1"; }
