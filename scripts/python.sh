# Virtual environments for the Python examples, their linters and the other PostgreSQL versions.
. "$repo/scripts/apt.sh"
venv=$private/venv

make_venv() {
    [ ! -x "$venv/bin/pip" ] || return 0
    python3 -c 'import ensurepip' 2>/dev/null || provide python3 python3-venv
    python3 -m venv "$venv"
}

# Installs these requirements into $venv, once.
pip_provide() {
    make_venv
    local requirement
    for requirement; do
        if [ ! -e "$venv/.has-$requirement" ]; then
            say "installing into target/private/venv: $requirement"
            "$venv/bin/pip" install --quiet --disable-pip-version-check "$requirement"
            touch "$venv/.has-$requirement"
        fi
    done
}

# Gives examples/NAME an environment of its own, target/private/NAME, from its requirements.txt.
provide_example() {
    local venv=$private/$1 requirements=$repo/examples/$1/requirements.txt
    ! cmp -s "$requirements" "$venv/.installed" || return 0
    make_venv
    say "installing into target/private/$1: examples/$1/requirements.txt"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile --requirement "$requirements"
    cp "$requirements" "$venv/.installed"
}
