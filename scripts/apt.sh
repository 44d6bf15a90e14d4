# Gets Debian or Ubuntu packages, with or without root.

apt_options=(-qq)
as_root=()
if [ "$(id -u)" != 0 ]; then
    if command -v sudo >/dev/null && { sudo -n true 2>/dev/null || id -nG | grep -qwE 'sudo|admin|wheel'; }; then
        as_root=(sudo)
    else
        as_root=(false)
        apt_options+=(-o Dir::State::Lists="$private/apt/lists" -o Dir::Cache="$private/apt" -o Debug::NoLocking=1)
    fi
fi

refresh_lists() {
    [ -z "${refreshed:-}" ] || return 0
    command -v apt-get >/dev/null || die "this is not Debian or Ubuntu: see docs/install.md for what to install"
    say "updating the package lists"
    if [ "${as_root[*]}" = false ]; then
        mkdir -p "$private/apt/lists/partial" "$private/apt/archives/partial"
        apt-get "${apt_options[@]}" update 2>/dev/null || true
    else
        "${as_root[@]}" apt-get "${apt_options[@]}" update >&2 || true
    fi
    refreshed=1
}

# Unpacks packages under $private. Unlike installing, this starts and restarts no service.
unpack() {
    refresh_lists
    say "unpacking into target/private: $*"
    local downloads deb
    downloads=$(mktemp -d)
    (cd "$downloads" && apt-get "${apt_options[@]}" -o APT::Sandbox::User="$(id -un)" download "$@")
    mkdir -p "$private"
    for deb in "$downloads"/*.deb; do
        dpkg-deb -x "$deb" "$private"
        touch "$private/.has-$(dpkg-deb -f "$deb" Package)"
    done
    rm -r "$downloads"
}

# Installs those packages that are missing, or unpacks them if there is no way to become root.
provide() {
    local package missing=()
    for package; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
            [ -e "$private/.has-$package" ] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    refresh_lists
    if [ "${as_root[*]}" = false ]; then
        mapfile -t missing < <(apt-get "${apt_options[@]}" -s --no-install-recommends install "${missing[@]}" |
            awk '$1 == "Inst" && $3 !~ /^\[/ { print $2 }')
        unpack "${missing[@]}"
    else
        say "installing: ${missing[*]}"
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive NEEDRESTART_MODE=l \
            apt-get "${apt_options[@]}" -y --no-install-recommends install "${missing[@]}" >/dev/null
    fi
}
