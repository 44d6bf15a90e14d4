//! Any region whose vertices are listed, cut into cones.
//!
//! A face is the union of the cones from one of its vertices, the apex, over each of its facets that
//! lacks the apex. To draw from it, choose a cone by its volume, go part of the way from the apex, and
//! draw from that facet in the same manner. Many faces share a facet, so each is cut only once.

use std::collections::HashMap;

use fixedbitset::FixedBitSet;

use super::frame::{Frame, Vector, add_scaled, keep_largest};
use crate::decimal::float_dot;
use crate::{Context, Result, error};

/// About a second of work.
pub(super) const MOST_STEPS: u64 = 1 << 30;

struct Face {
    apex: usize,
    /// Each facet that lacks the apex, with the share of the volume up to the end of its cone.
    cones: Vec<(usize, f64)>,
    /// The logarithm of its volume, times a constant for its dimension.
    log_volume: f64,
}

pub(super) struct Cones {
    dimension: usize,
    vertices: Vec<Vec<f64>>,
    /// The whole region is last.
    faces: Vec<Face>,
}

/// One of the region's facets, as it cuts a face.
struct Cut {
    number: usize,
    /// How its slack changes along each axis, within the face.
    gradient: Vec<f64>,
}

struct Cutter<'a> {
    frame: &'a Frame,
    faces: Vec<Face>,
    known: HashMap<FixedBitSet, usize>,
    steps_left: u64,
    context: &'a Context<'a>,
}

impl Cones {
    /// `None` if that takes more than so many steps.
    pub fn new(frame: &Frame, most_steps: u64, context: &Context) -> Result<Option<Cones>> {
        let mut all = FixedBitSet::with_capacity(frame.vertices.len());
        all.insert_range(..);
        let cut = |number| Cut {
            number,
            gradient: frame.axes.iter().map(|axis| axis.slacks[number]).collect(),
        };
        let cuts: Vec<Cut> = (0..frame.facets.len()).map(cut).collect();
        let mut cutter = Cutter {
            frame,
            faces: Vec::new(),
            known: HashMap::new(),
            steps_left: most_steps,
            context,
        };
        if cutter.face(all, &cuts)?.is_none() {
            return Ok(None);
        }
        let weights = |vertex: &Vector| context.collect(vertex.weights.iter().copied());
        let vertices = frame.vertices.iter().map(weights).collect::<Result<_>>()?;
        Ok(Some(Cones { dimension: frame.axes.len(), vertices, faces: cutter.faces }))
    }

    /// Sets `weights` to the point for a point of the unit cube.
    pub fn map(&self, cube: &[f64], weights: &mut [f64]) {
        weights.fill(0.0);
        let mut face = &self.faces[self.faces.len() - 1];
        let mut rest = 1.0;
        for (&uniform, dimension) in cube.iter().zip((1..=self.dimension).rev()) {
            // One number chooses the cone, and its place within that cone's share is uniform again.
            let chosen =
                face.cones.partition_point(|&(_, end)| end <= uniform).min(face.cones.len() - 1);
            let start = chosen.checked_sub(1).map_or(0.0, |before| face.cones[before].1);
            let (facet, end) = face.cones[chosen];
            let within = ((uniform - start) / (end - start)).min(1.0);
            let way = match dimension {
                1 => within,
                2 => within.sqrt(),
                4 => within.sqrt().sqrt(),
                _ => within.powf(1.0 / dimension as f64),
            };
            add_scaled(weights, rest * (1.0 - way), &self.vertices[face.apex]);
            (face, rest) = (&self.faces[facet], rest * way);
        }
        add_scaled(weights, rest, &self.vertices[face.apex]);
    }
}

impl Cutter<'_> {
    /// Adds the face with these vertices, and returns its number unless the steps run out. `cuts`
    /// include all that bound it.
    fn face(&mut self, vertices: FixedBitSet, cuts: &[Cut]) -> Result<Option<usize>> {
        self.context.check()?;
        let steps =
            cuts.len() * (100 + cuts.len() * (vertices.len() / 256 + self.frame.axes.len() / 4));
        let Some(left) = self.steps_left.checked_sub(2000 + steps as u64) else { return Ok(None) };
        self.steps_left = left;

        let mut facets: Vec<(FixedBitSet, &Cut)> = Vec::new();
        for cut in cuts {
            let mut part = vertices.clone();
            part.intersect_with(&self.frame.facets[cut.number]);
            if !part.is_clear() && part != vertices {
                facets.push((part, cut));
            }
        }
        keep_largest(&mut facets);
        let apex = vertices.minimum().expect("a face has a vertex");
        let mut cones = Vec::new();
        for (facet, cut) in facets.iter().filter(|(facet, _)| !facet.contains(apex)) {
            let steepness = float_dot(&cut.gradient, &cut.gradient).sqrt();
            let base = match self.known.get(facet) {
                Some(&known) => Some(known),
                None => self.face(
                    facet.clone(),
                    &facets.iter().map(|(_, other)| other.within(cut)).collect::<Vec<_>>(),
                )?,
            };
            let Some(base) = base else { return Ok(None) };
            // Rounding can flatten a cone that is a tiny share of the whole.
            let height = (self.frame.vertices[apex].slacks[cut.number] / steepness.max(1e-12))
                .max(f64::MIN_POSITIVE);
            cones.push((base, height.ln() + self.faces[base].log_volume));
        }
        self.context.push(&mut self.faces, Face::new(apex, cones))?;
        self.context.reserve(self.known.len() * size_of::<(FixedBitSet, usize)>())?;
        self.known.try_reserve(1).map_err(|_| error::out_of_memory())?;
        self.known.insert(vertices, self.faces.len() - 1);
        Ok(Some(self.faces.len() - 1))
    }
}

impl Cut {
    /// This cut, along the facet that `other` makes.
    fn within(&self, other: &Cut) -> Cut {
        let mut gradient = self.gradient.clone();
        let overlap = float_dot(&gradient, &other.gradient)
            / float_dot(&other.gradient, &other.gradient).max(f64::MIN_POSITIVE);
        add_scaled(&mut gradient, -overlap, &other.gradient);
        Cut { number: self.number, gradient }
    }
}

impl Face {
    /// `cones` come with the logarithms of their volumes. A vertex has none.
    fn new(apex: usize, mut cones: Vec<(usize, f64)>) -> Face {
        let Some(largest) = cones.iter().map(|&(_, log_volume)| log_volume).reduce(f64::max) else {
            return Face { apex, cones, log_volume: 0.0 };
        };
        let mut total = 0.0;
        for (_, end) in &mut cones {
            total += (*end - largest).exp();
            *end = total;
        }
        cones.iter_mut().for_each(|(_, end)| *end /= total);
        Face { apex, cones, log_volume: largest + total.ln() }
    }
}
