# Shared by the other scripts: where things are, and which PostgreSQL is meant.
set -euo pipefail

repo=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Packages that are unpacked here instead of installed on the system.
private=$repo/target/private
config=$repo/.cargo/config.toml
version=$(sed -n "s/^default_version = '\(.*\)'/\1/p" "$repo/arsp.control")

say() { echo "arsp: $*" >&2; }
die() { say "$*"; exit 1; }

for dir in "$private"/usr/lib/*-linux-gnu; do
    if [ -d "$dir" ]; then export LD_LIBRARY_PATH=$dir${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}; fi
done

# The pg_config that scripts/setup chose, if it has run.
default_pg_config() {
    if [ -f "$config" ]; then sed -n 's/^PGRX_PG_CONFIG_PATH = "\(.*\)"/\1/p' "$config"; fi
}

# Makes an environment in the directory $1 from conda-forge. The other arguments go to `micromamba create`.
create_conda_environment() {
    command -v micromamba >/dev/null || die "a PostgreSQL from conda-forge needs micromamba, which is not on the PATH"
    MAMBA_REGISTER_ENVS=false micromamba create --yes --quiet --no-rc --root-prefix "$private/mamba" \
        --override-channels --channel conda-forge --prefix "$@" >&2
}

major_of() { "$1" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'; }

# Sets pg_config, major and library for $PG_CONFIG, or else for the default server. Any other
# server gets a build directory of its own, so that switching does not rebuild everything.
select_postgres() {
    local default given headers
    default=$(default_pg_config)
    given=${PG_CONFIG:-${default:-pg_config}}
    headers=$("$given" --includedir-server 2>/dev/null) && [ -f "$headers/postgres.h" ] ||
        die "\"$given\" leads to no server headers: install postgresql-server-dev-NN, or set PG_CONFIG"
    pg_config=$("$given" --bindir)/pg_config
    [ -x "$pg_config" ] || pg_config=$(command -v "$given")
    major=$(major_of "$pg_config")
    [ "$major" -ge 15 ] && [ "$major" -le 18 ] || die "PostgreSQL $major is not supported: use 15 to 18"
    build_env=(PGRX_PG_CONFIG_PATH="$pg_config")
    local target=${CARGO_TARGET_DIR:-$repo/target}
    if [ "$pg_config" != "$default" ]; then
        target=$target/pg$major
        build_env+=(CARGO_TARGET_DIR="$target" RUSTFLAGS="${RUSTFLAGS:-} --cfg pg=\"$major\"")
    elif [ -n "${RUSTFLAGS:-}" ]; then
        build_env+=(RUSTFLAGS="$RUSTFLAGS --cfg pg=\"$major\"")
    fi
    library=$target/release/libarsp.so
}
