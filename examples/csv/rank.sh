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
# Drops the byte-order mark, carriage returns, NULs and empty rows, and makes hard spaces plain.
LC_ALL=C sed -i -e '1s/^\xEF\xBB\xBF//' -e 's/\r$//; s/\r/\n/g; s/\x00//g; s/\xC2\xA0/ /g' \
    -e '/^[,;[:space:]]*$/d' "$clean"
if tail -1 "$clean" | grep -qiE '^"?(grand )?total\b'; then
    echo "$file ends with a row of totals, which would be ranked as a courier: remove it" >&2 && exit 1
fi

# Every field is loaded as text, into c1, c2 and so on. The header says which are wanted.
separator=$(head -1 "$clean" | grep -o $'[,;\t]' | head -1 || echo ,)
header() { head -1 "$clean" | tr "$separator" '\n' | tr -d '" '; }
column() {
    header | grep -nixm1 "$1" | sed 's/^/c/; s/:.*//' | grep . ||
        { echo "the first line of $file names no column \"$1\"" >&2 && return 1; }
}
courier=$(column courier)
hours=$(column hours)
price=$(column price)

PGCLIENTENCODING=UTF8 psql --no-psqlrc --quiet --set=ON_ERROR_STOP=1 "$@" \
    -c "CREATE TEMP TABLE fields ($(seq -s, -f 'c%g text' "$(header | wc -l)"))" \
    -c "COPY fields FROM STDIN (FORMAT csv, HEADER, DELIMITER '$separator')" \
    -c "CREATE TEMP TABLE deliveries AS
        SELECT normalize(btrim($courier)) AS courier, $hours::numeric AS hours, $price::numeric AS price
        FROM fields" \
    -c "SELECT * FROM rskyline_prob('deliveries', ARRAY['price >= hours'], key => 'courier',
                                    attributes => 'hours min, price min', scale => 'minmax')" <"$clean"
