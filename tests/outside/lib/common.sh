# shellcheck shell=bash
# Sourced by every test that uses other people's tools. It gives a scratch folder, dummy AWS settings, pinned tools and
# gates, and ends whatever it started when the script exits.
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd)
TOOLS=${TOLLGATE_TOOLS:-$ROOT/.tools}
SCRATCH=$(mktemp -d)
mkdir -p "$TOOLS"

export AWS_ACCESS_KEY_ID=dummy AWS_SECRET_ACCESS_KEY=dummy AWS_REGION=us-east-1 AWS_DEFAULT_REGION=us-east-1
export AWS_EC2_METADATA_DISABLED=true SAM_CLI_TELEMETRY=0
unset AWS_PROFILE AWS_SESSION_TOKEN

if [ -z "${TOLLGATE:-}" ]; then
  cargo build --quiet --locked --manifest-path "$ROOT/Cargo.toml"
  TOLLGATE=${CARGO_TARGET_DIR:-$ROOT/target}/debug/tollgate
fi
export ROOT TOOLS SCRATCH TOLLGATE

STARTED=()

clean_up() {
  if [ ${#STARTED[@]} -gt 0 ]; then
    kill "${STARTED[@]}" 2>/dev/null || true
    wait "${STARTED[@]}" 2>/dev/null || true
  fi
  rm -rf "$SCRATCH"
}
trap clean_up EXIT

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# background LOG COMMAND...: runs a server until the script exits.
background() {
  local log=$1
  shift
  "$@" >"$log" 2>&1 </dev/null &
  STARTED+=("$!")
}

# wait_for COMMAND...: repeats it until it succeeds, for up to two minutes.
wait_for() {
  local deadline=$((SECONDS + 120))
  until "$@" >/dev/null 2>&1; do
    [ "$SECONDS" -lt "$deadline" ] || fail "gave up waiting for: $*"
    sleep 0.1
  done
}

# manual_block PAGE START: the code block of a page in docs/ whose first line starts so.
manual_block() {
  awk -v start="$2" '/^```/ { if (found) exit; first = NR + 1 } NR == first && index($0, start) == 1 { found = 1 }
    found { print } END { exit !found }' "$ROOT/docs/$1"
}

free_port() {
  python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

# start_gate [FLAG...]: serves on a free port with a fresh data folder. Sets GATE_URL, GATE_DATA and GATE_LOG.
start_gate() {
  GATE_DATA=$(mktemp -d "$SCRATCH/gate.XXXXXX")
  GATE_LOG=$GATE_DATA.log
  background "$GATE_LOG" env -C "$GATE_DATA" "$TOLLGATE" serve --port 0 --data "$GATE_DATA" "$@"
  wait_for grep -E 'serve\.listening|^error' "$GATE_LOG"
  GATE_URL=$(sed -n 's/.*"serve\.listening".*"url":"\([^"]*\)".*/\1/p' "$GATE_LOG")
  [ -n "$GATE_URL" ] || fail "the gate did not start: $(cat "$GATE_LOG")"
  export GATE_URL GATE_DATA GATE_LOG
}

# python_env NAME PIP-ARGUMENT...: puts a virtual environment with these pinned packages first on PATH.
python_env() {
  local home=$TOOLS/$1
  shift
  (
    flock 9
    if [ "$(cat "$home/installed" 2>/dev/null)" != "$*" ]; then
      python3 -m venv "$home"
      "$home/bin/pip" install --quiet --no-compile "$@"
      echo "$*" >"$home/installed"
    fi
  ) 9>"$home.lock"
  export PATH="$home/bin:$PATH"
}

# node_tools [FOLDER]: installs the packages that the folder's lock file pins. The default is the project's own.
# shellcheck disable=SC2120
node_tools() {
  local home=${1:-$ROOT}
  if ! cmp -s "$home/package-lock.json" "$home/node_modules/.installed"; then
    (cd "$home" && npm ci --ignore-scripts --loglevel=error)
    cp "$home/package-lock.json" "$home/node_modules/.installed"
  fi
}

# debian_packages NAME...: installs those that are missing.
debian_packages() {
  local missing=() name as_root=()
  for name in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null)" = installed ] || missing+=("$name")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get -qq update
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get -qq -o DPkg::Lock::Timeout=300 install --yes --no-install-recommends "${missing[@]}" >/dev/null
}

# own_network "$@": starts the script again in a network namespace with only loopback. Install tools before calling it.
own_network() {
  if [ "${OWN_NETWORK:-}" = "$0" ]; then
    PATH=$PATH:/usr/sbin ip link set lo up
    return
  fi
  debian_packages iproute2
  local isolate=(unshare --net)
  [ "$(id -u)" = 0 ] || isolate+=(--map-root-user)
  OWN_NETWORK=$0 "${isolate[@]}" bash "$0" "$@"
  exit
}
