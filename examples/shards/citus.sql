-- For Citus, with a table offers (product int, price float8, delay float8, p float8) that is
-- distributed by product. docs/scaling.md has the limits of this recipe.

-- Each shard sends only the rows that have a chance against its own rows.
CREATE FUNCTION offer_survivors(constraints text)
RETURNS TABLE (product int, vals float8[], p float8) LANGUAGE plpgsql AS $body$
DECLARE shard record;
BEGIN
  FOR shard IN SELECT * FROM run_command_on_shards('offers', format($$
      SELECT coalesce(json_agg(json_build_array(object_key, attributes, existence)), '[]')
      FROM rskyline_instance_prob(%%L, %L::text, key => 'product', prob => 'p',
                                  attributes => 'price min, delay min')$$, replace(constraints, '%', '%%')))
  LOOP
    IF NOT shard.success THEN  -- Citus reports a failed shard as a row, not as an error.
      RAISE 'shard % failed: %', shard.shardid, shard.result;
    END IF;
    RETURN QUERY SELECT (r->>0)::int, translate(r->>1, '[]', '{}')::float8[], (r->>2)::float8
                 FROM json_array_elements(shard.result::json) r;
  END LOOP;
END $body$;

-- Give the same attributes and constraints in both places.
SELECT DISTINCT product,
       rskyline_object_prob_over(product, vals, 'price min, delay min', 'price >= delay', p) OVER () AS probability
FROM offer_survivors('price >= delay')
ORDER BY probability DESC, product;
