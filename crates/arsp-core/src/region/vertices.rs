//! Exact vertex enumeration by the double description method.
//!
//! The region is treated as a cone, so a vertex is a ray of non-negative integers. Adjacency is
//! decided from the sets of tight constraints, which holds however degenerate the region is.

use num_bigint::{BigInt, Sign};
use num_traits::{One, Zero};

use super::NAMES_ARE_WEIGHTS;
use crate::decimal::{dot, reduced};
use crate::syntax::{Constraint, WorkBudget, longest, product_steps};
use crate::{Error, Kind, Result, limits};

/// A half-built region may have more vertices than the finished one.
const MOST_RAYS: usize = 2 * limits::VERTICES;

pub(super) fn too_many() -> Error {
    limits::exceeded("vertices in the preference region", limits::VERTICES).hint(
        "Use fewer or simpler constraints. With algorithm => 'auto', a range on each weight, or on each ratio to one weight, needs no list of vertices.",
    )
}

/// The vertices of the region, or an error that names constraints in conflict.
pub(super) fn enumerate(
    constraints: &[Constraint],
    dims: usize,
    budget: &WorkBudget,
) -> Result<Vec<Vec<BigInt>>> {
    let search = Search { dims, budget };
    let mut in_conflict: Vec<&Constraint> = constraints.iter().collect();
    // Equalities first: they lower the dimension, which keeps the intermediate regions small.
    in_conflict.sort_by_key(|constraint| !is_equality(constraint));
    let enough = match search.intersect(&in_conflict)? {
        Outcome::Vertices(vertices) if vertices.len() > limits::VERTICES => return Err(too_many()),
        Outcome::Vertices(vertices) => return Ok(vertices),
        Outcome::EmptyAfter(count) => count,
    };
    in_conflict.truncate(enough);
    for index in (0..in_conflict.len()).rev() {
        let constraint = in_conflict.remove(index);
        match search.intersect(&in_conflict) {
            Ok(Outcome::EmptyAfter(_)) => {}
            Err(error) if error.kind != Kind::LimitExceeded => return Err(error),
            _ => in_conflict.insert(index, constraint),
        }
    }
    let texts: Vec<String> =
        in_conflict.iter().map(|constraint| format!("\"{}\"", constraint.text)).collect();
    Err(Kind::InvalidArgument
        .error(format!(
            "the preference region is empty: no weights satisfy {}",
            texts.join(" and ")
        ))
        .detail("Weights are never negative and sum to 1.")
        .hint(if in_conflict.iter().any(|constraint| constraint.is_out_of_reach) {
            NAMES_ARE_WEIGHTS
        } else {
            "Loosen or remove one of these constraints."
        }))
}

fn is_equality(constraint: &Constraint) -> bool {
    matches!(&constraint.normals[..], [a, b] if a.iter().zip(b).all(|(a, b)| (a + b).is_zero()))
}

enum Outcome {
    Vertices(Vec<Vec<BigInt>>),
    /// This many constraints were enough to leave nothing.
    EmptyAfter(usize),
}

struct Ray {
    weights: Vec<BigInt>,
    /// One bit per half-space whose boundary holds this ray.
    tight: Vec<u64>,
}

impl Ray {
    fn touch(&mut self, half_space: usize) {
        self.tight[half_space / 64] |= 1 << (half_space % 64);
    }
}

struct Search<'a> {
    dims: usize,
    budget: &'a WorkBudget<'a>,
}

impl Search<'_> {
    fn intersect(&self, constraints: &[&Constraint]) -> Result<Outcome> {
        let dims = self.dims;
        let normals: usize = constraints.iter().map(|constraint| constraint.normals.len()).sum();
        let corner = |attribute: usize| {
            let tight = vec![0; (dims + normals).div_ceil(64)];
            let mut ray = Ray { weights: vec![BigInt::zero(); dims], tight };
            ray.weights[attribute] = BigInt::one();
            for other in (0..dims).filter(|&other| other != attribute) {
                ray.touch(other);
            }
            ray
        };
        self.budget.spend((20 * dims * dims) as u64)?;
        let mut rays: Vec<Ray> = (0..dims).map(corner).collect();
        let mut half_space = dims;
        for (index, constraint) in constraints.iter().enumerate() {
            for normal in &constraint.normals {
                rays = self.cut(rays, normal, half_space)?;
                half_space += 1;
            }
            if rays.is_empty() {
                return Ok(Outcome::EmptyAfter(index + 1));
            }
        }
        let used = |&attribute: &usize| rays.iter().any(|ray| !ray.weights[attribute].is_zero());
        let mut ratios = constraints.iter().flat_map(|constraint| &constraint.ratios);
        if ratios.any(|attributes| !attributes.iter().any(used)) {
            return Ok(Outcome::EmptyAfter(constraints.len()));
        }
        Ok(Outcome::Vertices(rays.into_iter().map(|ray| ray.weights).collect()))
    }

    /// Intersects the cone with `normal · w <= 0`.
    fn cut(&self, rays: Vec<Ray>, normal: &[BigInt], half_space: usize) -> Result<Vec<Ray>> {
        let mut heights = Vec::with_capacity(rays.len());
        let normal_bits = longest(normal);
        for ray in &rays {
            self.budget.spend(product_steps(&ray.weights, normal_bits))?;
            heights.push(dot(normal, &ray.weights));
        }
        let side = |sign| (0..rays.len()).filter(|&ray| heights[ray].sign() == sign).collect();
        let (inside, outside): (Vec<usize>, Vec<usize>) = (side(Sign::Minus), side(Sign::Plus));
        if outside.is_empty() {
            return Ok(rays);
        }
        let mut crossings = Vec::new();
        for &out in &outside {
            self.budget.spend((inside.len() * (2 + rays[out].tight.len())) as u64)?;
            for &within in &inside {
                let Some(tight) = self.edge(&rays, out, within)? else { continue };
                let pairs = rays[within].weights.iter().zip(&rays[out].weights);
                let weights: Vec<BigInt> =
                    pairs.map(|(a, b)| a * &heights[out] - b * &heights[within]).collect();
                let height_bits = heights[out].bits().max(heights[within].bits());
                self.budget.spend(4 * product_steps(&weights, height_bits))?;
                let weights = self.budget.gcds(|on_gcd| reduced(weights, on_gcd))?;
                let mut ray = Ray { weights, tight };
                ray.touch(half_space);
                crossings.push(ray);
                if rays.len() - outside.len() + crossings.len() > MOST_RAYS {
                    return Err(too_many());
                }
            }
        }
        for (mut ray, height) in rays.into_iter().zip(&heights) {
            match height.sign() {
                Sign::Plus => continue,
                Sign::NoSign => ray.touch(half_space),
                Sign::Minus => {}
            }
            crossings.push(ray);
        }
        Ok(crossings)
    }

    /// The half-spaces that hold both rays, if those rays are the ends of an edge.
    fn edge(&self, rays: &[Ray], a: usize, b: usize) -> Result<Option<Vec<u64>>> {
        let common = rays[a].tight.iter().zip(&rays[b].tight).map(|(a, b)| a & b);
        if common.clone().map(u64::count_ones).sum::<u32>() as usize + 2 < self.dims {
            return Ok(None);
        }
        self.budget.spend(2 * rays.len() as u64)?;
        let common: Vec<u64> = common.collect();
        let on_face =
            |ray: &&Ray| common.iter().zip(&ray.tight).all(|(need, has)| need & !has == 0);
        Ok(rays.iter().filter(on_face).nth(2).is_none().then_some(common))
    }
}
