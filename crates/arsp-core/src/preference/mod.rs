//! The preference region: which weightings of the attributes are allowed.

mod columns;
mod effort;
mod lexer;
mod linear;
mod parser;
mod ratio;
mod vertices;

use std::borrow::Cow;
use std::sync::OnceLock;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

pub use columns::{Attribute, Direction, find_name, parse_attributes, parse_names, suggest};
pub use lexer::{mentions, quote, rename};
pub use parser::Constraints;
pub use ratio::RatioBox;

use self::effort::Effort;
use crate::{Context, Result, limits};

/// A weighting, as non-negative integers in the right proportions.
pub type Vertex = Vec<BigInt>;

/// A non-empty region of weights.
#[derive(Debug)]
pub struct Region {
    ratios: Option<RatioBox>,
    /// Filled on first use for a ratio box, which may have far too many to list.
    vertices: OnceLock<Vec<Vertex>>,
}

impl Region {
    /// The region that `constraints` leave for the attributes called `names`.
    pub fn new(constraints: &Constraints, names: &[&str], context: &Context) -> Result<Region> {
        let (dims, effort) = (names.len(), &Effort::new(context));
        let constraints = parser::parse(constraints, names, effort)?;
        if let Some(ratios) = ratio::recognise(&constraints, dims, None, effort)? {
            return Ok(Region { ratios: Some(ratios), vertices: OnceLock::new() });
        }
        let vertices = vertices::enumerate(&constraints, dims, effort)?;
        let ratios = ratio::recognise(&constraints, dims, Some(&vertices), effort)?;
        Ok(Region { ratios, vertices: vertices.into() })
    }

    /// The region as ratio ranges, if it is one.
    pub fn ratios(&self) -> Option<&RatioBox> {
        self.ratios.as_ref()
    }

    /// How many vertices there are, without listing them.
    pub fn vertex_count(&self) -> u64 {
        let listed = || self.vertices.get().map_or(0, |vertices| vertices.len() as u64);
        self.ratios.as_ref().map_or_else(listed, RatioBox::corner_count)
    }

    /// The vertices, in no particular order.
    pub fn vertices(&self, context: &Context) -> Result<&[Vertex]> {
        match (self.vertices.get(), &self.ratios) {
            (Some(vertices), _) => Ok(vertices),
            (None, Some(ratios)) if ratios.corner_count() <= limits::VERTICES as u64 => {
                let corners = ratios.corners(context)?;
                Ok(self.vertices.get_or_init(|| corners))
            }
            _ => Err(vertices::too_many()),
        }
    }

    /// The vertices of a region that contains this one and is cheap to prune with.
    pub(crate) fn pruning_vertices(&self, context: &Context) -> Result<Cow<'_, [Vertex]>> {
        match &self.ratios {
            Some(ratios) if ratios.corner_count() > 128 => Ok(ratios.enclosing_simplex().into()),
            _ => Ok(self.vertices(context)?.into()),
        }
    }

    /// The vertices as weights that sum to 1, in ascending order.
    pub fn weights(&self, context: &Context) -> Result<Vec<Vec<f64>>> {
        let normalised = |vertex: &Vertex| {
            context.check()?;
            let total: BigInt = vertex.iter().sum();
            Ok(vertex.iter().map(|part| quotient(part, &total)).collect())
        };
        let mut weights: Vec<Vec<f64>> =
            self.vertices(context)?.iter().map(normalised).collect::<Result<_>>()?;
        weights.sort_by(|a, b| a.partial_cmp(b).expect("weights are finite"));
        Ok(weights)
    }
}

/// The float nearest to `a / b`, for `b` other than zero.
pub(crate) fn quotient(a: &BigInt, b: &BigInt) -> f64 {
    BigRational::new_raw(a.clone(), b.clone()).to_f64().expect("the divisor is not zero")
}
