//! The paper's synthetic data and constraints. The same seed always gives the same rows.

use rand::{Rng, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_pcg::Pcg64Mcg;

use crate::{Kind, Result, error, limits};

/// How far correlated centres stray from the diagonal, and anti-correlated ones from their plane.
const SPREAD: f64 = 0.05;

/// How the centres of objects are spread over the unit cube.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distribution {
    Independent,
    AntiCorrelated,
    Correlated,
}

impl Distribution {
    pub fn parse(name: &str) -> Result<Distribution> {
        use Distribution::*;
        error::choose(
            "distribution",
            name,
            &[("ind", Independent), ("anti", AntiCorrelated), ("corr", Correlated)],
        )
    }
}

/// The parameters of a data set.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub distribution: Distribution,
    pub objects: i32,
    /// The most instances of one object.
    pub instances: i32,
    pub dims: i32,
    /// The longest edge of an object's box.
    pub length: f64,
    /// The share of objects that may be absent.
    pub phi: f64,
    pub seed: i64,
}

fn require(holds: bool, argument: &str, range: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Kind::InvalidArgument.error(format!("{argument} must be {range}")))
    }
}

fn require_dims(dims: i32) -> Result<usize> {
    let range = format!("between 1 and {}", limits::ATTRIBUTES);
    require((1..=limits::ATTRIBUTES as i32).contains(&dims), "dims", &range).map(|()| dims as usize)
}

/// Yields `(object key, attributes, probability)`, one row at a time. Keys start at 1.
pub struct Generator {
    shape: Shape,
    random: Pcg64Mcg,
    key: i32,
    /// The current object's box, its rows still to come, and their probability.
    edges: Vec<(f64, f64)>,
    left: i32,
    probability: f64,
}

impl Generator {
    pub fn new(shape: Shape) -> Result<Generator> {
        require_dims(shape.dims)?;
        require(shape.objects >= 0, "objects", "at least 0")?;
        require(shape.instances >= 1, "instances", "at least 1")?;
        require((0.0..=1.0).contains(&shape.length), "length", "between 0 and 1")?;
        require((0.0..=1.0).contains(&shape.phi), "phi", "between 0 and 1")?;
        let random = Pcg64Mcg::seed_from_u64(shape.seed as u64);
        Ok(Generator { shape, random, key: 0, edges: Vec::new(), left: 0, probability: 0.0 })
    }

    /// A normal variate, drawn again until it is between 0 and `most`.
    fn normal(&mut self, mean: f64, deviation: f64, most: f64) -> f64 {
        loop {
            let value = mean + deviation * self.random.sample::<f64, _>(StandardNormal);
            if (0.0..=most).contains(&value) {
                return value;
            }
        }
    }

    fn centre(&mut self) -> Vec<f64> {
        let dims = self.shape.dims as usize;
        match self.shape.distribution {
            Distribution::Independent => (0..dims).map(|_| self.random.random()).collect(),
            Distribution::Correlated => {
                let along = self.random.random();
                (0..dims).map(|_| self.normal(along, SPREAD, 1.0)).collect()
            }
            Distribution::AntiCorrelated => {
                // The coordinates share out about half of the cube's diagonal, in turn, as in the
                // paper's experiments. The last takes what is left, as far as it can.
                let mut left = self.normal(dims as f64 / 2.0, SPREAD, dims as f64);
                let share = |axis: usize| {
                    let part = left.min(1.0) * if axis < dims { self.random.random() } else { 1.0 };
                    left -= part;
                    part
                };
                (1..=dims).map(share).collect()
            }
        }
    }

    fn start_object(&mut self) {
        let Shape { objects, instances, length, phi, .. } = self.shape;
        self.key += 1;
        let centre = self.centre();
        let edge = |centre: f64| {
            let half = self.normal(length / 2.0, length / 8.0, length) / 2.0;
            ((centre - half).max(0.0), (centre + half).min(1.0))
        };
        self.edges = centre.into_iter().map(edge).collect();
        let count = self.random.random_range(1..=instances);
        // An object that gives up an instance needs two, or it would vanish.
        let partial = f64::from(self.key) <= (phi * f64::from(objects)).round();
        let count = if partial { count.max(2) } else { count };
        self.left = count - i32::from(partial);
        self.probability = 1.0 / f64::from(count);
    }
}

impl Iterator for Generator {
    type Item = (i32, Vec<f64>, f64);

    fn next(&mut self) -> Option<Self::Item> {
        if self.left == 0 {
            if self.key == self.shape.objects {
                return None;
            }
            self.start_object();
        }
        self.left -= 1;
        let values =
            self.edges.iter().map(|(low, high)| low + (high - low) * self.random.random::<f64>());
        Some((self.key, values.collect(), self.probability))
    }
}

/// The paper's constraints: `wr` ranks the first weights, and `im` answers random comparisons as
/// one hidden weighting would.
pub fn constraints(kind: &str, dims: i32, count: i32, seed: i64) -> Result<Vec<String>> {
    let ranking = error::choose("kind", kind, &[("wr", true), ("im", false)])?;
    let most = if ranking {
        require_dims(dims)? - 1
    } else {
        require_dims(dims).map(|_| limits::CONSTRAINTS)?
    };
    require((0..=most as i32).contains(&count), "count", &format!("between 0 and {most}"))?;
    if ranking {
        return Ok((1..=count).map(|i| format!("w[{i}] >= w[{}]", i + 1)).collect());
    }
    let mut random = Pcg64Mcg::seed_from_u64(seed as u64);
    // Exponential variates are in the proportions of a uniform point on the simplex.
    let hidden: Vec<f64> = (0..dims).map(|_| random.sample(Exp1)).collect();
    let constraint = |_| {
        let mut coordinate = || random.random_range(0..=1_000_000);
        let gaps: Vec<i32> = hidden.iter().map(|_| coordinate() - coordinate()).collect();
        let side: f64 =
            gaps.iter().zip(&hidden).map(|(&gap, weight)| f64::from(gap) * weight).sum();
        let term = |(gap, i): (&i32, i32)| {
            format!("{} {}*w[{i}]", if *gap < 0 { '-' } else { '+' }, f64::from(gap.abs()) / 1e6)
        };
        let sum = gaps.iter().zip(1..).map(term).collect::<Vec<_>>().join(" ");
        format!("{} {} 0", sum.trim_start_matches("+ "), if side <= 0.0 { "<=" } else { ">=" })
    };
    let mut texts: Vec<String> = (0..count).map(constraint).collect();
    // The most that can be asked for fits a call only without its spaces.
    if texts.iter().map(String::len).sum::<usize>() > limits::TEXT_BYTES {
        texts.iter_mut().for_each(|text| text.retain(|c| c != ' '));
    }
    Ok(texts)
}
