//! The table of a case: its types, partitions, index, policy and privileges.
//!
//! Every row has whole numbers behind it, from which each column's value is computed. The column `id`
//! numbers its object, `s` is its scenario, `f` is for filters and partitions, and `g` is for policies.

use rand::Rng;

use crate::{Random, pick};

/// What all cases share.
pub const ONCE: &str = "CREATE EXTENSION citext; CREATE ROLE reader;
CREATE TYPE grade AS ENUM ('poor', 'good', 'best'); ALTER TYPE grade ADD VALUE 'fair' BEFORE 'good';
CREATE EXTENSION postgres_fdw; DO $$ BEGIN FOR shard IN 0..1 LOOP EXECUTE format('
    CREATE SERVER server%1$s FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host %2$L, dbname %3$L, extensions ''arsp, citext'');
    CREATE USER MAPPING FOR public SERVER server%1$s OPTIONS (user ''postgres'', password_required ''false'');
    GRANT USAGE ON FOREIGN SERVER server%1$s TO public',
    shard, current_setting('unix_socket_directories'), current_database()); END LOOP; END $$";

#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    Integer,
    Text,
    Uuid,
    /// Equal keys of these two types may be spelled differently.
    Numeric,
    Citext,
    /// Two columns.
    Pair,
}

impl Key {
    pub fn columns(self) -> &'static str {
        if self == Key::Pair { "k, k2" } else { "k" }
    }

    fn declaration(self) -> &'static str {
        match self {
            Key::Integer => "k int",
            Key::Text => "k text",
            Key::Uuid => "k uuid",
            Key::Numeric => "k numeric",
            Key::Citext => "k citext",
            Key::Pair => "k int, k2 text",
        }
    }

    /// The values of its columns, from `id` and `g`. Where `id` is NULL, so is at least one of them.
    pub fn values(self) -> &'static str {
        match self {
            Key::Integer => "id",
            Key::Text => "'key ' || id",
            Key::Uuid => "lpad(id::text, 32, '0')::uuid",
            Key::Numeric => "round(id, g % 2)",
            Key::Citext => "(CASE g % 2 WHEN 0 THEN 'key ' ELSE 'KEY ' END || id)::citext",
            Key::Pair => "coalesce(id / 3, 0), 'v' || id % 3",
        }
    }

    /// The `id` that the column `object_key` stands for.
    pub fn id_of_object_key(self) -> &'static str {
        match self {
            Key::Integer | Key::Numeric => "object_key::numeric::int",
            Key::Text | Key::Citext => "substr(object_key, 5)::int",
            Key::Uuid => "right(object_key, 12)::int",
            Key::Pair => {
                "(3 * substring(object_key, '\\d+')::int + substring(object_key, 'v(\\d)')::int)"
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Attribute {
    Integer,
    Numeric,
    Real,
    Float,
    /// Floats that differ only in their last digits.
    CloseFloat,
    HugeInteger,
    Date,
    Boolean,
    Enum,
}

impl Attribute {
    fn declaration(self) -> &'static str {
        match self {
            Attribute::Integer => "int",
            Attribute::Numeric => "numeric",
            Attribute::Real => "real",
            Attribute::Float | Attribute::CloseFloat => "float8",
            Attribute::HugeInteger => "bigint",
            Attribute::Date => "date",
            Attribute::Boolean => "bool",
            Attribute::Enum => "grade",
        }
    }

    /// Its value for the whole number `n`. A NULL is sometimes NaN instead.
    pub fn value(self, n: &str) -> String {
        match self {
            Attribute::Integer => n.into(),
            Attribute::Numeric => format!("{n} * 0.01"),
            Attribute::Real => format!("{n} * 0.1"),
            Attribute::Float => {
                format!("CASE WHEN {n} IS NULL AND g = 1 THEN 'NaN' ELSE {n} * 0.1 END")
            }
            Attribute::CloseFloat => format!("1700000000 + {n} * 0.000001"),
            Attribute::HugeInteger => format!("{n} * 100000000000"),
            Attribute::Date => format!("date '2024-01-01' + {n}"),
            Attribute::Boolean => format!("{n} % 2 = 0"),
            Attribute::Enum => format!("(enum_range(NULL::grade))[abs({n}) % 4 + 1]"),
        }
    }

    /// The `numeric` that the manual says a column of this type stands for.
    pub fn number(self, column: &str) -> String {
        match self {
            Attribute::Date => format!("extract(epoch FROM {column})"),
            Attribute::Boolean => format!("{column}::int::numeric"),
            Attribute::Enum => {
                format!("array_position(enum_range(NULL::grade), {column})::numeric")
            }
            _ => format!("{column}::text::numeric"),
        }
    }
}

/// What the column `w` holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Weight {
    /// Thousandths.
    Prob,
    Frequency,
}

impl Weight {
    pub fn name(self) -> &'static str {
        if self == Weight::Prob { "prob" } else { "frequency" }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Plain,
    HashedByKey,
    /// An object's rows are in several partitions, one of which has its columns in other places.
    Ranges,
    /// Rows are in a parent and in its child.
    Inherited,
}

/// What the role that makes the calls may read.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Owner,
    Table,
    /// Every column but `g`, and so no system column.
    Columns,
    /// Only the rows that a policy lets through.
    Policy,
    /// Not the first attribute.
    Denied,
}

#[derive(Clone)]
pub struct Schema {
    pub key: Key,
    pub attributes: Vec<Attribute>,
    pub weight: Option<Weight>,
    pub layout: Layout,
    pub access: Access,
    /// For each attribute, whether the arsp index has it as `max`.
    pub index_maximises: Vec<bool>,
    pub index_is_ranked: bool,
}

impl Schema {
    pub fn draw(random: &mut Random) -> Schema {
        use {Access::*, Attribute::*, Layout::*};
        let dims = pick(random, &[1, 2, 2, 2, 3, 3, 4]);
        let types = [Integer, Numeric, Real, Float, CloseFloat, HugeInteger, Date, Boolean, Enum];
        // Attributes of unlike sizes seldom trade off, so most tables have one type.
        let (common, is_mixed) = (pick(random, &types[..7]), random.random_ratio(1, 3));
        let keys = [Key::Integer, Key::Text, Key::Uuid, Key::Pair, Key::Numeric, Key::Citext];
        Schema {
            key: if random.random() { pick(random, &keys[..2]) } else { pick(random, &keys) },
            attributes: (0..dims)
                .map(|_| if is_mixed { pick(random, &types) } else { common })
                .collect(),
            weight: pick(random, &[None, None, Some(Weight::Prob), Some(Weight::Frequency)]),
            layout: pick(random, &[Plain, Plain, Plain, HashedByKey, Ranges, Ranges, Inherited]),
            access: pick(
                random,
                &[&[Owner; 10][..], &[Table, Table, Columns, Columns, Policy, Policy, Denied]]
                    .concat(),
            ),
            index_maximises: (0..dims).map(|_| random.random_ratio(1, 4)).collect(),
            index_is_ranked: random.random(),
        }
    }

    /// `a1`, `a2` and so on.
    pub fn attribute_names(&self) -> Vec<String> {
        (1..=self.attributes.len()).map(|number| format!("a{number}")).collect()
    }

    /// Every column but `g`.
    pub fn readable_columns(&self) -> String {
        format!("id, {}, {}, w, s, f", self.key.columns(), self.attribute_names().join(", "))
    }

    pub fn create_table(&self) -> Vec<String> {
        let typed =
            |(name, attribute): (String, &Attribute)| format!("{name} {}", attribute.declaration());
        let attributes: Vec<String> =
            self.attribute_names().into_iter().zip(&self.attributes).map(typed).collect();
        let table = format!(
            "CREATE TABLE t (id int, {}, {}, w numeric, s int, f smallint, g int)",
            self.key.declaration(),
            attributes.join(", ")
        );
        let mut statements = match self.layout {
            Layout::Plain => vec![table],
            Layout::HashedByKey => {
                let partition = |n| {
                    format!(
                        "CREATE TABLE t{n} PARTITION OF t FOR VALUES WITH (MODULUS 3, REMAINDER {n})"
                    )
                };
                [format!("{table} PARTITION BY HASH (k)")]
                    .into_iter()
                    .chain((0..3).map(partition))
                    .collect()
            }
            Layout::Ranges => vec![
                format!("{table} PARTITION BY RANGE (f)"),
                "CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (5)".into(),
                "CREATE TABLE high (gone int, LIKE t)".into(),
                "ALTER TABLE high DROP gone".into(),
                "ALTER TABLE t ATTACH PARTITION high DEFAULT".into(),
            ],
            Layout::Inherited => vec![table, "CREATE TABLE child (more text) INHERITS (t)".into()],
        };
        statements.push("CREATE INDEX ON t (f)".into());
        statements
    }

    pub fn create_index(&self) -> Vec<String> {
        self.create_index_on(if self.layout == Layout::Inherited {
            &["t", "child"]
        } else {
            &["t"]
        })
    }

    /// Copies the rows that the role sees to the table `sharded`. Its two foreign children lead back to this
    /// database, and one of them has an index.
    pub fn create_shards(&self) -> Vec<String> {
        if self.access == Access::Denied {
            return Vec::new();
        }
        let placement =
            if self.layout == Layout::HashedByKey { "coalesce(id % 3, 0)" } else { "s" };
        let copy = |table: &str, part: u32| {
            format!(
                "CREATE TABLE {table} AS SELECT {} FROM t WHERE {placement} = {part}",
                self.readable_columns()
            )
        };
        let mut statements = vec![copy("sharded", 2)];
        for part in 0..2 {
            statements.push(copy(&format!("part{part}"), part));
            statements.push(format!(
                "CREATE FOREIGN TABLE shard{part} () INHERITS (sharded) SERVER server{part} OPTIONS (table_name 'part{part}')"
            ));
        }
        statements.extend(self.create_index_on(&["part0"]));
        statements
    }

    fn create_index_on(&self, tables: &[&str]) -> Vec<String> {
        let names = self.attribute_names();
        let role = |(name, &is_max): (&String, &bool)| {
            format!("{name} {}", if is_max { "max" } else { "min" })
        };
        let mut columns: Vec<String> = names.iter().zip(&self.index_maximises).map(role).collect();
        columns.extend(self.weight.map(|weight| format!("w {}", weight.name())));
        let constraints = if self.index_is_ranked && names.len() > 1 {
            names.join(" >= ")
        } else {
            String::new()
        };
        let (key, columns) = (self.key.columns(), columns.join(", "));
        let index = |table| {
            format!(
                "CREATE INDEX ON {table} USING arsp ({key}, {columns}) WITH (constraints = '{constraints}')"
            )
        };
        tables.iter().map(index).collect()
    }

    /// Gives the role `reader` its privileges, and becomes that role unless the owner makes the calls.
    pub fn grant(&self) -> Vec<String> {
        let readable = self.readable_columns();
        let grants = match self.access {
            Access::Owner => return Vec::new(),
            Access::Table => "GRANT SELECT ON t TO reader".to_owned(),
            Access::Columns => format!("GRANT SELECT ({readable}) ON t TO reader"),
            Access::Denied => {
                format!("GRANT SELECT ({}) ON t TO reader", readable.replace(" a1,", ""))
            }
            Access::Policy => {
                "GRANT SELECT ON t TO reader; ALTER TABLE t ENABLE ROW LEVEL SECURITY; \
                CREATE POLICY most ON t USING (g <> 2)"
                    .into()
            }
        };
        vec![grants, "GRANT ALL ON SCHEMA test TO reader".into(), "SET ROLE reader".into()]
    }
}
