# A virtual environment for the Python example, its linters and the other PostgreSQL versions.
. "$repo/scripts/apt.sh"
venv=$private/venv

# Installs these requirements into it, once.
pip_provide() {
    if [ ! -x "$venv/bin/pip" ]; then
        python3 -c 'import ensurepip' 2>/dev/null || provide python3 python3-venv
        python3 -m venv "$venv"
    fi
    local requirement
    for requirement; do
        if [ ! -e "$venv/.has-$requirement" ]; then
            say "installing into target/private/venv: $requirement"
            "$venv/bin/pip" install --quiet --disable-pip-version-check "$requirement"
            touch "$venv/.has-$requirement"
        fi
    done
}
