#!/bin/sh
# Ranks the rows of a CSV file. See `rank.sh --help`. Needs Python 3.10 or later, and psql.
exec python3 -B "$(dirname "$0")/rank.py" "$@"
