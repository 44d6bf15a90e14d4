//! The terms of a filter, as expression trees.
//!
//! A term is built from the OIDs of its operators and from typed constants, never from SQL text. So a
//! value cannot become SQL, and no `search_path` can put another operator in the place of a type's own.

use std::ptr::null_mut;

use arsp_core::{Kind, Result};
use pgrx::pg_sys::{self, Datum, Node, NodeTag, Oid, SysCacheIdentifier};
use pgrx::{AllocatedByRust, PgBox};

use crate::pg::catalog::relation::Relation;
use crate::pg::catalog::{by_id, lookup};
use crate::pg::datum::value::type_name;
use crate::pg::runtime::{overrides, text};
use crate::pg::types::numbers;
use crate::pg::{cells, list_of};

/// A condition on one column of a table, which is relation number 1 in it. It lives in the memory
/// context that was current when it was made, and is copied before anything can change it.
#[derive(Clone, Copy)]
pub struct Term(*mut Node);

impl Term {
    /// The term that no row meets.
    pub fn never() -> Term {
        // SAFETY: this only allocates a node.
        Term(unsafe { pg_sys::makeBoolConst(false, false) })
    }

    pub fn or(self, other: Term) -> Term {
        Term::joined(pg_sys::BoolExprType::OR_EXPR, &[self, other])
    }

    /// The term that a row meets if it meets all of these, of which there is at least one.
    pub fn all(terms: &[Term]) -> Term {
        Term::joined(pg_sys::BoolExprType::AND_EXPR, terms)
    }

    fn joined(conjunction: pg_sys::BoolExprType::Type, terms: &[Term]) -> Term {
        if let [only] = terms {
            return *only;
        }
        let arguments = list_of(terms.iter().map(|term| term.0));
        // SAFETY: the arguments are boolean expressions.
        Term(unsafe { pg_sys::makeBoolExpr(conjunction, arguments, -1) }.cast())
    }

    /// A copy of the tree, which the caller may change.
    pub(in crate::pg) fn tree(self) -> *mut Node {
        // SAFETY: a term is a whole tree.
        unsafe { pg_sys::copyObjectImpl(self.0.cast()).cast() }
    }

    /// The same condition on a partition or a child of `table`.
    pub fn for_member(self, member: &Relation, table: &Relation) -> Term {
        // SAFETY: the term is over `table`, whose members have all its columns. The list keeps its length.
        Term(unsafe { cells(table.translate(list_of([self.tree()]), member))[0].ptr_value.cast() })
    }

    /// Whether a parallel worker may test it.
    pub fn is_parallel_safe(self) -> bool {
        // SAFETY: this walks any expression, although its argument is declared as a query.
        unsafe { pg_sys::max_parallel_hazard(self.0.cast()) as u8 == pg_sys::PROPARALLEL_SAFE }
    }

    /// The tree as text, for a worker of this same server.
    pub fn serialised(self) -> String {
        // SAFETY: a term is a whole tree, and the result is a C string.
        unsafe { text::from_c(pg_sys::nodeToString(self.0.cast())) }
    }

    /// Reads what the leader of this worker made with [`Term::serialised`].
    pub fn from_leader(serialised: &str) -> Term {
        // SAFETY: a worker has no other text to give. The leader's locks keep what the tree refers to.
        unsafe {
            assert!(pg_sys::ParallelWorkerNumber >= 0, "only a worker has a leader");
            Term(pg_sys::stringToNode(text::to_c(serialised)).cast())
        }
    }

    /// The conditions, joined by AND, that the planner would simplify it to.
    pub(in crate::pg) fn simplified(self) -> *mut pg_sys::List {
        // SAFETY: these are the steps of `preprocess_expression` for a WHERE clause, on a copy.
        unsafe {
            let folded = pg_sys::eval_const_expressions(null_mut(), self.tree());
            let canonical = pg_sys::canonicalize_qual(folded.cast(), false);
            pg_sys::convert_saop_to_hashed_saop(canonical.cast());
            pg_sys::fix_opfuncids(canonical.cast());
            pg_sys::make_ands_implicit(canonical)
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Operator {
    pub const ALL: [Operator; 6] = [
        Operator::Equal,
        Operator::NotEqual,
        Operator::Less,
        Operator::LessOrEqual,
        Operator::Greater,
        Operator::GreaterOrEqual,
    ];

    pub fn symbol(self) -> &'static str {
        ["=", "<>", "<", "<=", ">", ">="][self as usize]
    }

    /// Its number in a B-tree operator class, which has none for `<>`.
    fn strategy(self) -> Option<u32> {
        match self {
            Operator::Equal => Some(pg_sys::BTEqualStrategyNumber),
            Operator::NotEqual => None,
            Operator::Less => Some(pg_sys::BTLessStrategyNumber),
            Operator::LessOrEqual => Some(pg_sys::BTLessEqualStrategyNumber),
            Operator::Greater => Some(pg_sys::BTGreaterStrategyNumber),
            Operator::GreaterOrEqual => Some(pg_sys::BTGreaterEqualStrategyNumber),
        }
    }
}

/// A value that the column of one [`FilterColumn`] can be compared with.
#[derive(Clone, Copy)]
pub struct Constant(Datum);

/// Which numbers a type holds, where it holds only some.
#[derive(Clone, Copy)]
pub enum NumberRange {
    /// The integers between these two.
    Integers(i64, i64),
    /// Any `i64` of units that have so many decimal places.
    Money(u8),
    Float4,
    Float8,
}

/// A column, and the means to make terms on it.
pub struct FilterColumn {
    description: pg_sys::FormData_pg_attribute,
    /// The column's type, or the base of its domain.
    base: Oid,
    /// The type that the operators take, which `base` is stored as. It is `text` for a `varchar`.
    operand: Oid,
}

impl FilterColumn {
    /// `number` is that of one of the table's own columns.
    pub fn new(table: &Relation, number: i16) -> FilterColumn {
        let description = table.descriptions()[number as usize - 1];
        // SAFETY: the column's type exists, and so does the input type of an operator class.
        unsafe {
            let base = pg_sys::getBaseType(description.atttypid);
            let of_class = type_entry(base).btree_opintype;
            let is_concrete = of_class != Oid::INVALID
                && pg_sys::get_typtype(of_class) as u8 != pg_sys::TYPTYPE_PSEUDO;
            FilterColumn { description, base, operand: if is_concrete { of_class } else { base } }
        }
    }

    pub fn number_range(&self) -> Option<NumberRange> {
        match self.base {
            pg_sys::INT2OID => Some(NumberRange::Integers(i16::MIN.into(), i16::MAX.into())),
            pg_sys::INT4OID => Some(NumberRange::Integers(i32::MIN.into(), i32::MAX.into())),
            pg_sys::INT8OID => Some(NumberRange::Integers(i64::MIN, i64::MAX)),
            pg_sys::MONEYOID => Some(NumberRange::Money(numbers::money_digits())),
            pg_sys::FLOAT4OID => Some(NumberRange::Float4),
            pg_sys::FLOAT8OID => Some(NumberRange::Float8),
            _ => None,
        }
    }

    /// Reads text in the database's encoding as a literal of the column's type. A length, a precision or
    /// a domain's check does not apply, as in a WHERE clause.
    pub fn literal(&self, text: &[u8]) -> Constant {
        let written_as = self.written_as();
        let mut input = Oid::INVALID;
        let mut parameter = Oid::INVALID;
        // SAFETY: an input function takes a C string, and returns a value of its type.
        unsafe {
            pg_sys::getTypeInputInfo(written_as, &mut input, &mut parameter);
            let datum = pg_sys::OidInputFunctionCall(input, text::bytes_to_c(text), parameter, -1);
            match pg_sys::get_typlen(written_as) {
                -1 => Constant(pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).into()),
                _ => Constant(datum),
            }
        }
    }

    /// A `regclass` and its like are compared as OIDs, but are written as names.
    fn written_as(&self) -> Oid {
        if self.operand == pg_sys::OIDOID { self.base } else { self.operand }
    }

    /// Whether it is a `regclass` or the like, or an array of those, whose literals only this server can read.
    pub fn holds_names_of_objects(&self) -> bool {
        // SAFETY: these look up types that exist. One that is not an array has the invalid OID for its element.
        unsafe {
            let element = pg_sys::get_element_type(self.base);
            let single = if element == Oid::INVALID { self.base } else { element };
            single != pg_sys::OIDOID && type_entry(single).btree_opintype == pg_sys::OIDOID
        }
    }

    /// A literal as `postgres_fdw` would send its value: in a form that no time zone or date style changes.
    pub fn portable_literal(&self, text: &[u8]) -> String {
        let Constant(value) = self.literal(text);
        let (mut output, mut varlena) = (Oid::INVALID, false);
        // SAFETY: the value is of the type that it was read as, whose output function returns a C string.
        overrides::with(overrides::EXACT_OUTPUT, || unsafe {
            pg_sys::getTypeOutputInfo(self.written_as(), &mut output, &mut varlena);
            text::from_c(pg_sys::OidOutputFunctionCall(output, value))
        })
    }

    /// The constant for an integer or an amount of money that is within [`FilterColumn::number_range`].
    pub fn integer(&self, value: i64) -> Constant {
        let range = self.number_range();
        assert!(matches!(range, Some(NumberRange::Integers(..) | NumberRange::Money(_))));
        Constant(value.into())
    }

    /// `IS NULL`, or else `IS NOT NULL`.
    pub fn null_test(&self, is_null: bool) -> Term {
        use pg_sys::NullTestType::{IS_NOT_NULL, IS_NULL};
        // SAFETY: the node starts zeroed, and is filled in as the parser would.
        unsafe {
            let mut test = new_node::<pg_sys::NullTest>(NodeTag::T_NullTest);
            test.arg = self.variable();
            test.nulltesttype = if is_null { IS_NULL } else { IS_NOT_NULL };
            test.argisrow = pg_sys::type_is_rowtype(self.base);
            test.location = -1;
            Term(test.into_pg().cast())
        }
    }

    /// A term that no row meets. It names the column, so that it takes the privilege that any other would.
    pub fn never(&self) -> Term {
        Term::all(&[Term::never(), self.null_test(true)])
    }

    /// `column < value`, or the like.
    pub fn compare(&self, operator: Operator, value: Constant) -> Result<Term> {
        let id = self.find_operator(operator)?;
        let left = self.left_side();
        let right = constant_node(self.operand, value.0);
        // SAFETY: the operator takes two values of that type, and returns a boolean.
        unsafe {
            let (none, boolean) = (Oid::INVALID, pg_sys::BOOLOID);
            let call = pg_sys::make_opclause(id, boolean, false, left, right, none, none);
            Ok(finish(call.cast()))
        }
    }

    /// `IN` for [`Operator::Equal`], and otherwise `NOT IN`. There is at least one value.
    pub fn membership(&self, operator: Operator, values: &[Constant]) -> Result<Term> {
        use pg_sys::BoolExprType::{AND_EXPR, OR_EXPR};
        let is_any = operator == Operator::Equal;
        // SAFETY: the type exists.
        let array_type = unsafe { pg_sys::get_array_type(self.operand) };
        if values.len() == 1 || array_type == Oid::INVALID {
            let terms = values.iter().map(|&value| self.compare(operator, value));
            let terms: Vec<Term> = terms.collect::<Result<_>>()?;
            return Ok(Term::joined(if is_any { OR_EXPR } else { AND_EXPR }, &terms));
        }
        let id = self.find_operator(operator)?;
        let array = constant_node(array_type, self.array_of(values));
        // SAFETY: the node starts zeroed, and is filled in as `make_scalar_array_op` would.
        unsafe {
            let mut test = new_node::<pg_sys::ScalarArrayOpExpr>(NodeTag::T_ScalarArrayOpExpr);
            test.opno = id;
            test.useOr = is_any;
            test.args = list_of([self.left_side().cast(), array.cast()]);
            test.location = -1;
            Ok(finish(test.into_pg().cast()))
        }
    }

    fn array_of(&self, values: &[Constant]) -> Datum {
        let mut datums: Vec<Datum> = values.iter().map(|value| value.0).collect();
        let entry = type_entry(self.operand);
        // SAFETY: the datums are of the type that is described.
        Datum::from(unsafe {
            pg_sys::construct_array(
                datums.as_mut_ptr(),
                datums.len() as i32,
                self.operand,
                entry.typlen.into(),
                entry.typbyval,
                entry.typalign,
            )
        })
    }

    fn variable(&self) -> *mut pg_sys::Expr {
        let column = &self.description;
        // SAFETY: this only allocates a node.
        unsafe {
            let declared = column.atttypid;
            let modifier = column.atttypmod;
            pg_sys::makeVar(1, column.attnum, declared, modifier, column.attcollation, 0).cast()
        }
    }

    /// The column, as a value of the type that the operators take.
    fn left_side(&self) -> *mut pg_sys::Expr {
        if self.description.atttypid == self.operand {
            return self.variable();
        }
        let implicit = pg_sys::CoercionForm::COERCE_IMPLICIT_CAST;
        // SAFETY: a domain is stored as its base is, and a type's default operator class takes a type
        // that is stored as that type is.
        unsafe {
            pg_sys::makeRelabelType(self.variable(), self.operand, -1, Oid::INVALID, implicit)
                .cast()
        }
    }

    /// The operator of the type's default operator class, which is what ORDER BY and GROUP BY use.
    /// A type that has no such class, such as `box`, may have one by that name in its own schema. Failing
    /// that, a user may have made one, as for `json`.
    fn find_operator(&self, operator: Operator) -> Result<Oid> {
        let found = self
            .operator_of_class(operator)
            .or_else(|| self.operator_in_own_schema(operator))
            .or_else(|| self.operator_on_the_path(operator));
        found.ok_or_else(|| {
            let name = type_name(self.base);
            let symbol = operator.symbol();
            Kind::NoOrdering.error(format!("type {name} has no operator {symbol}"))
        })
    }

    fn operator_of_class(&self, operator: Operator) -> Option<Oid> {
        let entry = type_entry(self.base);
        let family = entry.btree_opf;
        let input = entry.btree_opintype;
        // SAFETY: these look-ups give the invalid OID for whatever does not exist.
        let id = unsafe {
            match operator.strategy() {
                None => pg_sys::get_negator(self.operator_of_class(Operator::Equal)?),
                Some(_) if family == Oid::INVALID && operator == Operator::Equal => entry.eq_opr,
                Some(number) => pg_sys::get_opfamily_member(family, input, input, number as i16),
            }
        };
        (id != Oid::INVALID).then_some(id)
    }

    fn operator_in_own_schema(&self, operator: Operator) -> Option<Oid> {
        // SAFETY: these are the keys and the rows of those caches.
        unsafe {
            let schema_of = |row: &pg_sys::FormData_pg_type| row.typnamespace;
            let schema = lookup(SysCacheIdentifier::TYPEOID, by_id(self.operand), schema_of)?;
            let name = text::to_c(operator.symbol());
            let keys = [name.into(), self.operand.into(), self.operand.into(), schema.into()];
            let test = |row: &pg_sys::FormData_pg_operator| {
                (row.oprresult == pg_sys::BOOLOID).then_some(row.oid)
            };
            lookup(SysCacheIdentifier::OPERNAMENSP, keys, test)?
        }
    }

    fn operator_on_the_path(&self, operator: Operator) -> Option<Oid> {
        // SAFETY: the name is a list of one string. The look-up gives the invalid OID if there is none.
        unsafe {
            let name = list_of([pg_sys::makeString(text::to_c(operator.symbol())).cast()]);
            let id = pg_sys::OpernameGetOprid(name, self.operand, self.operand);
            (id != Oid::INVALID && pg_sys::get_op_rettype(id) == pg_sys::BOOLOID).then_some(id)
        }
    }
}

/// What the type cache knows of a type that exists, with its default operator classes.
fn type_entry(id: Oid) -> &'static pg_sys::TypeCacheEntry {
    let wanted = pg_sys::TYPECACHE_BTREE_OPFAMILY | pg_sys::TYPECACHE_EQ_OPR;
    // SAFETY: entries of the type cache are never freed.
    unsafe { &*pg_sys::lookup_type_cache(id, wanted as i32) }
}

/// # Safety
/// `tag` is that of `T`.
unsafe fn new_node<T: pg_sys::PgNode>(tag: NodeTag) -> PgBox<T, AllocatedByRust> {
    // SAFETY: as the caller promises.
    unsafe { PgBox::<T>::alloc_node(tag) }
}

fn constant_node(declared: Oid, datum: Datum) -> *mut pg_sys::Expr {
    let entry = type_entry(declared);
    let collation = entry.typcollation;
    let length = entry.typlen.into();
    // SAFETY: this only allocates a node.
    unsafe {
        pg_sys::makeConst(declared, -1, collation, length, datum, false, entry.typbyval).cast()
    }
}

/// Fills in the collations and the operators' functions, as the parser would.
///
/// # Safety
/// `tree` is a boolean expression.
unsafe fn finish(tree: *mut Node) -> Term {
    // SAFETY: as the caller promises. The parser's state is used only to report an error.
    unsafe {
        let state = pg_sys::make_parsestate(null_mut());
        pg_sys::assign_expr_collations(state, tree);
        pg_sys::free_parsestate(state);
        pg_sys::fix_opfuncids(tree);
    }
    Term(tree)
}
