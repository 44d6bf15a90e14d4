#!/usr/bin/env bash
# Loads a CSV file of past deliveries into a temporary table, and ranks the couriers.
#   examples/csv/rank.sh FILE [PSQL OPTIONS]
# For your own file, change the columns and the call below. Fields may be separated by commas,
# semicolons or tabs. The file is UTF-8, or UTF-16 with a byte-order mark; otherwise set ENCODING.
set -euo pipefail
file=$1
shift

case $(head -c 2 "$file" | od -An -tx1 | tr -d ' ') in
fffe | feff) encoding=UTF-16 ;;
*) encoding=${ENCODING:-UTF-8} ;;
esac
clean=$(mktemp)
trap 'rm "$clean"' EXIT
iconv -f "$encoding" -t UTF-8 "$file" >"$clean" ||
    { echo "$file is not $encoding: set ENCODING, for example to CP1252" >&2 && exit 1; }
# Drops the byte-order mark, carriage returns and empty rows.
LC_ALL=C sed -i -e '1s/^\xEF\xBB\xBF//' -e 's/\r$//' -e 's/\r/\n/g' -e '/^[,;[:space:]]*$/d' "$clean"
sed -i '1s/.*/\L&/' "$clean"
separator=$(head -1 "$clean" | grep -o $'[,;\t]' | head -1 || true)

# HEADER match refuses columns in another order, where they would silently swap.
PGCLIENTENCODING=UTF8 psql --no-psqlrc --quiet --set=ON_ERROR_STOP=1 "$@" \
    -c "CREATE TEMP TABLE deliveries (courier text, hours numeric, price numeric)" \
    -c "COPY deliveries FROM STDIN (FORMAT csv, HEADER match, DELIMITER '${separator:-,}')" \
    -c "UPDATE deliveries SET courier = normalize(btrim(courier, E' \u00A0'))" \
    -c "SELECT * FROM rskyline_prob('deliveries', ARRAY['price >= hours'], key => 'courier',
                                    attributes => 'hours min, price min', scale => 'minmax')" <"$clean"
