//! The preference region: which weightings of the attributes are allowed.

mod floats;
mod ranges;
mod ratios;
mod vertices;

use std::borrow::Cow;
use std::sync::OnceLock;

use num_bigint::BigInt;
use num_traits::Zero;

pub(crate) use floats::{FloatRegion, PROBES, Shape, VertexBlock, VertexGroup};
pub(crate) use ranges::WeightRanges;
pub use ratios::RatioBox;

use crate::decimal::quotient;
use crate::syntax::{Attribute, Constraints, Scale, TradeOff, WorkBudget, parse_constraints};
use crate::{Context, Error, Kind, Result, limits};

/// A weighting, as non-negative integers in the right proportions.
pub type Vertex = Vec<BigInt>;

const NAMES_ARE_WEIGHTS: &str = "In constraints, a name stands for its weight. A limit on values belongs in attributes, as in 'cost min, cost <= 5000': an outcome that breaks it then counts as a failure. Use filter only to choose who competes.";

/// A non-empty region of weights.
#[derive(Debug)]
pub struct Region {
    ratios: Option<RatioBox>,
    /// Only where there are too many vertices to list.
    pub(crate) ranges: Option<WeightRanges>,
    /// Filled on first use for a ratio box, which may have far too many to list.
    vertices: OnceLock<Vec<Vertex>>,
    /// Allowed weights are not negative, and have `normal · w <= 0` for each of these.
    pub(crate) normals: Vec<Vec<BigInt>>,
    /// The constraints that are written with `worth`, and the places in `normals` of all the others.
    pub(crate) trade_offs: Vec<TradeOff>,
    pub(crate) other_normals: Vec<usize>,
    floats: OnceLock<FloatRegion>,
    /// The first constraint whose bound no weight can reach.
    out_of_reach: Option<String>,
}

impl Region {
    /// The region that `constraints` leave for these attributes.
    pub fn new(
        constraints: &Constraints,
        attributes: &[Attribute],
        scale: Scale,
        context: &Context,
    ) -> Result<Region> {
        let dims = attributes.len();
        let budget = &WorkBudget::new(context);
        let constraints = parse_constraints(constraints, attributes, scale, budget)?;
        let mut ratios = ratios::recognise(&constraints, dims, None, budget)?;
        let mut ranges = None;
        let mut listed = OnceLock::new();
        if ratios.is_none() {
            let stated = ranges::recognise(&constraints, dims, budget)?;
            match (vertices::enumerate(&constraints, dims, budget), stated) {
                (Err(error), Some(stated)) if error.kind == Kind::LimitExceeded => {
                    match stated.only_weighting()? {
                        Some(point) => listed = vec![point].into(),
                        None => ranges = Some(stated),
                    }
                }
                (vertices, _) => {
                    let vertices = vertices?;
                    ratios = ratios::recognise(&constraints, dims, Some(&vertices), budget)?;
                    listed = vertices.into();
                }
            }
        }
        let out_of_reach =
            constraints.iter().find(|each| each.is_out_of_reach).map(|each| each.text.clone());
        let mut normals = Vec::new();
        let mut trade_offs = Vec::new();
        let mut other_normals = Vec::new();
        for constraint in constraints {
            match constraint.trade_off {
                Some(trade_off) => add_trade_off(&mut trade_offs, trade_off),
                None => {
                    other_normals.extend(normals.len()..normals.len() + constraint.normals.len())
                }
            }
            normals.extend(constraint.normals);
        }
        Ok(Region {
            ratios,
            ranges,
            vertices: listed,
            normals,
            trade_offs,
            other_normals,
            floats: OnceLock::new(),
            out_of_reach,
        })
    }

    /// What to tell whoever seems to have written a limit on values as a constraint.
    pub fn warning(&self) -> Option<Error> {
        let message =
            format!("no weight can reach the bound in \"{}\"", self.out_of_reach.as_ref()?);
        Some(
            Kind::InvalidArgument
                .error(message)
                .detail("Weights sum to 1, so that bound has no effect.")
                .hint(NAMES_ARE_WEIGHTS),
        )
    }

    /// The region in floats.
    pub(crate) fn floats(&self, context: &Context) -> Result<&FloatRegion> {
        if let Some(floats) = self.floats.get() {
            return Ok(floats);
        }
        let floats = FloatRegion::of(self, context)?;
        Ok(self.floats.get_or_init(|| floats))
    }

    /// The region as ratio ranges, if it is one.
    pub fn ratios(&self) -> Option<&RatioBox> {
        self.ratios.as_ref()
    }

    /// Whether some weighting in it gives an attribute no weight.
    pub(crate) fn allows_zero(&self, attribute: usize, context: &Context) -> Result<bool> {
        Ok(match (&self.ratios, &self.ranges) {
            (Some(ratios), _) => ratios.low[attribute].is_zero(),
            (_, Some(ranges)) => {
                let room_elsewhere = ranges.width.iter().sum::<BigInt>() - &ranges.width[attribute];
                ranges.low[attribute].is_zero() && room_elsewhere >= ranges.spare
            }
            _ => self.vertices(context)?.iter().any(|vertex| vertex[attribute].is_zero()),
        })
    }

    /// How many vertices there are, without listing them; `u64::MAX` if that is not known.
    pub fn vertex_count(&self) -> u64 {
        let listed = || self.vertices.get().map_or(u64::MAX, |vertices| vertices.len() as u64);
        self.ratios.as_ref().map_or_else(listed, RatioBox::corner_count)
    }

    /// Whether so many rows are compared pair by pair sooner than they are scored at every vertex.
    pub(crate) fn are_few(&self, rows: usize) -> bool {
        rows <= if self.vertex_count() <= 32 { 128 } else { 384 }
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
        match (&self.ratios, &self.ranges) {
            (Some(ratios), _) if ratios.corner_count() > 128 => {
                Ok(ratios.enclosing_simplex().into())
            }
            (_, Some(ranges)) => Ok(ranges.enclosing_simplex().into()),
            _ => Ok(self.vertices(context)?.into()),
        }
    }

    /// A weighting inside the region, and on none of its faces. A dominator scores strictly less there.
    pub(crate) fn centre(&self, context: &Context) -> Result<Vertex> {
        let spanning: Cow<[Vertex]> = match (&self.ratios, &self.ranges) {
            (Some(ratios), _) => vec![ratios.low.clone(), ratios.high.clone()].into(),
            (_, Some(ranges)) => ranges.frame().into(),
            _ => self.vertices(context)?.into(),
        };
        let sum = |weight: usize| spanning.iter().map(|point| &point[weight]).sum();
        Ok((0..spanning[0].len()).map(sum).collect())
    }

    /// The vertices as weights that sum to 1, in ascending order.
    pub fn weights(&self, context: &Context) -> Result<Vec<Vec<f64>>> {
        let normalised = |vertex: &Vertex| context.check().map(|()| normalised(vertex));
        let mut weights: Vec<Vec<f64>> =
            self.vertices(context)?.iter().map(normalised).collect::<Result<_>>()?;
        weights.sort_by(|a, b| a.partial_cmp(b).expect("weights are finite"));
        Ok(weights)
    }
}

/// Adds a trade-off. One that states the same rate as an earlier one narrows that one's range.
fn add_trade_off(trade_offs: &mut Vec<TradeOff>, new: TradeOff) {
    match trade_offs.iter_mut().find(|known| (known.first, known.second) == (new.first, new.second))
    {
        Some(known) => {
            known.low = new.low.max(known.low.clone());
            known.high = new.high.min(known.high.clone());
        }
        None => trade_offs.push(new),
    }
}

/// A vertex as weights that sum to 1.
pub(crate) fn normalised(vertex: &[BigInt]) -> Vec<f64> {
    let total: BigInt = vertex.iter().sum();
    vertex.iter().map(|part| quotient(part, &total)).collect()
}
