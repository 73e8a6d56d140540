#!/usr/bin/env bash
# Sets up .venv from the lock file, then:
#   ./run_all.sh [NAME ...] [OPTIONS]     runs the report (--help lists the options)
#   ./run_all.sh page                     makes the page from the saved notebooks, running none
#   ./run_all.sh test [NAME ...]          runs the unit tests and checks every notebook, or only
#                                         checks the notebooks named
#   ./run_all.sh analyze FILE [OPTIONS]   analyses your own data
#   ./run_all.sh benchmark                runs the benchmarks
#   ./run_all.sh reference                builds the API reference in build/reference
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
venv=$root/.venv

# Ctrl-C would make pip and venv print their own messages. A job in the background doesn't hear
# it, so the trap ends that job.
interrupted() {
    # shellcheck disable=SC2046
    kill $(jobs -p) 2>/dev/null || true
    echo "copulalib: interrupted" >&2
    exit 130
}
trap interrupted INT TERM
step() { "$@" & wait $!; }

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "run_all.sh: needs Python 3.11 or later, on the PATH or named by PYTHON" >&2
    return 1
}

# The stamp is written last, so a set-up that was cut short is taken up again. It includes the
# folder, because an environment that has been moved points at the old place.
wanted="$root $(cat "$root/requirements.lock" "$root/pyproject.toml" | cksum)"
if [[ ! -x $venv/bin/python || $(cat "$venv/stamp" 2>/dev/null) != "$wanted" ]]; then
    echo "Setting up $venv" >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        rm -f "$venv"/bin/python*  # links to an interpreter that may be gone
        step "$python" -m venv "$venv"
    fi
    install=(step "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps)
    "${install[@]}" --require-hashes -r "$root/requirements.lock"
    "${install[@]}" --no-build-isolation --editable "$root"
    echo "$wanted" >"$venv/stamp"
fi

case ${1-} in
test)
    shift
    cd "$root"
    status=0
    if [[ $# -eq 0 ]]; then
        "$venv/bin/python" -m pytest -q -n auto --maxprocesses 8 --dist worksteal || status=$?
    fi
    trap : INT  # the command says so itself
    "$venv/bin/copulalib" check "$@" || status=$?
    exit "$status"
    ;;
benchmark)
    shift
    cd "$root"
    exec "$venv/bin/python" -m benchmarks "$@"
    ;;
reference)
    shift
    cd "$root"
    exec "$venv/bin/python" scripts/build_reference.py "$@"
    ;;
analyze | page)
    exec "$venv/bin/copulalib" "$@"
    ;;
*)
    exec "$venv/bin/copulalib" report "$@"
    ;;
esac
