# shellcheck shell=bash
# Sourced at the project's root by the scripts that need peers. Installs what the machine lacks.

PATH=$PATH:/usr/sbin:$HOME/.cargo/bin
venv=$PWD/integration/.venv

fail() {
  echo "$0: $*" >&2
  exit 1
}

# Each argument is `command:package`. Prints the packages whose command is absent.
packages_lacking() {
  local need
  # openh264 silently builds a far slower codec if nasm comes after the first cargo build.
  for need in c++:build-essential nasm:nasm "$@"; do
    command -v "${need%:*}" >/dev/null || echo "${need#*:}"
  done
  python3 -c 'import ensurepip, venv' 2>/dev/null || echo python3-venv
}

postgres_lacking() {
  command -v initdb >/dev/null || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || echo postgresql
}

# Runs as root. While policy-rc.d answers 101, Debian starts no service that it installs.
install_without_services() {
  local service policy=/usr/sbin/policy-rc.d
  if [ ! -e $policy ]; then
    trap "rm -f $policy" EXIT
    printf '#!/bin/sh\nexit 101\n' >$policy
    chmod +x $policy
  fi
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@"
  for service in janus kamailio postgresql prometheus rtpengine-daemon; do
    if [[ " $* " == *" $service "* ]] && command -v systemctl >/dev/null; then
      systemctl disable $service
    fi
  done
}

install_packages() {
  local as_root=()
  [ $# -gt 0 ] || return 0
  command -v apt-get >/dev/null ||
    fail "no apt-get here: install what Debian calls $*, then run this again"
  if [ "$(id -u)" != 0 ]; then
    command -v sudo >/dev/null || fail "no sudo here: as root, apt-get install $*"
    as_root=(sudo)
  fi
  echo "Installing $*"
  "${as_root[@]}" bash -ec "$(declare -f install_without_services); install_without_services \"\$@\"" \
    install "$@"
}

install_python_packages() {
  if [ -x "$venv/bin/python" ] && cmp -s integration/requirements.txt "$venv/requirements.txt"; then
    return
  fi
  python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "this needs Python 3.11 or later"
  python3 -m venv --clear "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check -r integration/requirements.txt
  cp integration/requirements.txt "$venv/"
}

# Exports FOCUS_BINARY: the one that it names from the folder $1, or else a release build, or
# with `optimised` as $2 a quicker one.
provide_binary() {
  if [ -n "${FOCUS_BINARY:-}" ]; then
    FOCUS_BINARY=$(cd "$1" && realpath "$FOCUS_BINARY")
  elif [ "${2:-}" = optimised ]; then
    cargo build --locked --config integration/optimised.toml
    FOCUS_BINARY=$(realpath "${CARGO_TARGET_DIR:-target}/debug/clue-focus")
  else
    command -v cargo >/dev/null || fail "no cargo here: install Rust first"
    cargo build --locked --release
    FOCUS_BINARY=$(realpath "${CARGO_TARGET_DIR:-target}/release/clue-focus")
  fi
  export FOCUS_BINARY
}

# Replaces the shell with a command, in a network that has only loopback.
exec_isolated() {
  local isolated=(unshare --net)
  [ "$(id -u)" = 0 ] || isolated+=(--map-root-user)
  "${isolated[@]}" true || fail "cannot make a network namespace: run this as root"
  exec "${isolated[@]}" sh -ec 'ip link set lo up; exec "$@"' sh "$@"
}
