//! Builds the prepared structure: a fan for every site, after an estimate of their size.

use super::fan::{Fan, Plane};
use super::format::{Header, Instance, MOST_BYTES, Sections, Site};
use crate::data::Instances;
use crate::decimal::rational;
use crate::scores::sortable;
use crate::syntax::{Attribute, Direction};
use crate::{Context, Kind, Result, parallel};

/// Sites whose fans are built to estimate the whole.
const SAMPLE: usize = 128;
/// The `own` of a site that objects of one instance share: none of them can dominate it.
const SHARED: u32 = u32::MAX;

/// What the structure is built from.
pub struct Input<'a> {
    /// All rows, with two attributes.
    pub instances: &'a Instances,
    pub attributes: [&'a Attribute; 2],
    /// Each attribute's range, if the attributes are scaled.
    pub ranges: Option<&'a [(f64, f64)]>,
    /// Every object's key, by object number.
    pub keys: &'a [String],
}

/// The bytes that [`Prepared::open`](super::Prepared::open) reads.
pub fn prepare(input: &Input, context: &Context) -> Result<Vec<u8>> {
    let instances = input.instances;
    let header = header(input)?;
    let own = |row: u32| {
        if instances.owner(row as usize).rows().len() > 1 {
            instances.owners[row as usize]
        } else {
            SHARED
        }
    };
    let place = |row: u32| [0, 1].map(|axis| sortable(instances.row(row as usize)[axis]));
    let mut rows = context.collect((0..instances.len()).map(|row| row as u32))?;
    context.sort_by(&mut rows, |&a, &b| (place(a), own(a), a).cmp(&(place(b), own(b), b)))?;
    let mut plane = Plane {
        instances,
        directions: input.attributes.map(|attribute| attribute.direction),
        points: Vec::new(),
    };
    let mut places: Vec<(u32, &[u32])> = Vec::new();
    for rows in rows.chunk_by(|&a, &b| place(a) == place(b)) {
        context.check()?;
        for rows in rows.chunk_by(|&a, &b| own(a) == own(b)) {
            context.push(&mut places, (plane.points.len() as u32, rows))?;
        }
        context.push(&mut plane.points, (instances.row(rows[0] as usize), rows))?;
    }

    let fan = |&(point, rows): &(u32, &[u32])| {
        context.check()?;
        context.advance(rows.len());
        plane.fan(plane.points[point as usize].0, own(rows[0]), context)
    };
    let fans: Vec<Option<Fan>> = parallel::run(context, instances.len(), || {
        let stride = places.len().div_ceil(SAMPLE).max(1);
        let sizes = parallel::map(places.iter().step_by(stride).collect(), |place| {
            Ok(fan(place)?.map_or(0, |fan| fan.bytes()))
        })?;
        check_size(sizes.iter().sum::<usize>() * stride, context)?;
        context.expect(instances.len());
        let mut fans = context.collect(places.iter().map(|_| None))?;
        parallel::fill(&mut fans, 1, |index, slot| fan(&places[index]).map(|fan| slot[0] = fan))?;
        Ok(fans)
    })?;

    let mut members = Vec::new();
    let mut sites = Vec::new();
    let mut terms = Vec::new();
    let mut steps =
        context.with_capacity(fans.iter().flatten().map(|fan| fan.steps.len()).sum())?;
    for (&(point, rows), fan) in places.iter().zip(fans) {
        let Some(fan) = fan else { continue };
        context.check()?;
        for &row in rows {
            let object = instances.owner(row as usize).number;
            let existence = instances.existence[row as usize];
            let site = sites.len() as u32;
            context.push(
                &mut members,
                Instance { object: object.into(), site: site.into(), existence: existence.into() },
            )?;
        }
        context.push(
            &mut sites,
            Site { point: point.into(), terms: (fan.terms.len() as u32).into() },
        )?;
        context.extend(&mut terms, &fan.terms)?;
        steps.extend(fan.steps);
    }
    let mut keys = Vec::new();
    input.keys.iter().try_for_each(|key| context.extend(&mut keys, key.as_bytes()))?;
    Sections {
        header,
        key_lengths: &context.collect(input.keys.iter().map(|key| (key.len() as u32).into()))?,
        keys: &keys,
        points: &context
            .collect(plane.points.iter().map(|(values, _)| [values[0].into(), values[1].into()]))?,
        instances: &members,
        sites: &sites,
        terms: &terms,
        steps: &steps,
    }
    .encode(context)
}

/// The format knows only ranges, so `per` is stored as the range from 0 to it.
fn header(input: &Input) -> Result<Header> {
    let scaled = input.ranges.filter(|_| !input.instances.is_empty());
    let mut header = Header::default();
    for (axis, Attribute { name, direction, per }) in input.attributes.into_iter().enumerate() {
        let (low, high) = match per {
            Some(per) if per.nearest.is_finite() && rational(per.nearest) == per.exact => {
                (0.0, per.nearest)
            }
            Some(_) => {
                return Err(Kind::Unsupported
                    .error(format!("rskyline_prepare cannot store the per of \"{name}\""))
                    .hint("Give a number that a float8 holds, with at most 15 digits."));
            }
            None => scaled.map_or((0.0, 1.0), |ranges| ranges[axis]),
        };
        header.maximised[axis] = u8::from(*direction == Direction::Max);
        header.ranges[axis] = [low.into(), high.into()];
        header.scaled |= u8::from(per.is_some() || scaled.is_some());
    }
    Ok(header)
}

/// The structure is held twice while it is assembled, and again while it is returned.
fn check_size(estimate: usize, context: &Context) -> Result<()> {
    let detail = format!(
        "The prepared structure would take about {} kB, and twice that while it is built. Its size can grow with the square of the rows.",
        estimate / 1024
    );
    context.reserve(2 * estimate).map_err(|error| {
        error.detail(&detail).hint(
            "Raise arsp.memory_limit, prepare fewer rows, or call rskyline_prob for each range.",
        )
    })?;
    if estimate > MOST_BYTES {
        let error =
            Kind::LimitExceeded.error("the prepared structure would be larger than a bytea can be");
        return Err(error
            .detail(detail)
            .hint("Prepare fewer rows, or call rskyline_prob for each range."));
    }
    Ok(())
}
