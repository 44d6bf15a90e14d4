"""Prints the best models for the constraints given as arguments.

Connects as PGHOST, PGPORT, PGDATABASE, PGUSER and PGPASSWORD say.
"""

import sys

import psycopg

QUERY = """
    SELECT object_key, probability
    FROM rskyline_prob('cars', %(constraints)s, top_k => %(top_k)s,
                       key => 'model', attributes => 'hp max, mpg max', prob => 'p')
"""


def main(constraints: list[str]) -> None:
    with psycopg.connect() as connection:
        rows = connection.execute(QUERY, {"constraints": constraints, "top_k": 3})
        for model, probability in rows:
            print(model, probability)


if __name__ == "__main__":
    main(sys.argv[1:])
