#!/usr/bin/env bash
# Install the committed tree as a wheel and from a git URL, each into a new environment, and run the
# demo from another folder with the package folder read-only.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$project" source
python3 -m pip wheel --quiet --no-deps --wheel-dir wheels ./source
for origin in wheels/*.whl "git+file://$project"; do
    place=$(mktemp -d -p "$scratch")
    python3 -m venv "$place/env"
    "$place/env/bin/pip" install --quiet "$origin"
    package=$(echo "$place"/env/lib/python*/site-packages/bayespore)
    chmod -R a-w "$package"
    touch "$place/before"
    (cd "$place" && XDG_CACHE_HOME="$place/cache" env/bin/bayespore demo --out demo >/dev/null)
    test -s "$place/demo/report.html"
    # Root can write to a read-only folder, so check that nothing did.
    test -z "$(find "$package" -newer "$place/before")"
    echo "$origin: the demo converged"
done
