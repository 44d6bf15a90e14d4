//! Every sampler against closed forms.

use super::*;
use crate::Standalone;
use crate::syntax::{Attribute, Constraints, Direction, Scale};

const DRAWS: u64 = 1 << 15;

fn region(dims: usize, constraints: &str) -> Region {
    let attributes = vec![Attribute::new("", Direction::Min); dims];
    let text = Constraints::Texts(vec![constraints.into()]);
    Region::new(&text, &attributes, Scale::None, &Context::new(&Standalone)).unwrap()
}

fn each(range: std::ops::Range<usize>, constraint: impl Fn(usize) -> String) -> String {
    range.map(constraint).collect::<Vec<_>>().join(", ")
}

fn mean(sampler: &Sampler, of: &dyn Fn(&[f64]) -> f64) -> f64 {
    let mut stream = sampler.stream(1, &Context::new(&Standalone)).unwrap();
    let value = |index| {
        let weights = stream.draw(7, index);
        assert!(
            (weights.iter().sum::<f64>() - 1.0).abs() < 1e-9
                && weights.iter().all(|&weight| weight > -1e-12)
        );
        of(weights)
    };
    (0..DRAWS).map(value).sum::<f64>() / DRAWS as f64
}

/// Checks a mean by the region's own sampler and, if it has few vertices, by cones and by a walk.
#[track_caller]
fn check(dims: usize, constraints: &str, of: &dyn Fn(&[f64]) -> f64, expected: f64) {
    let region = region(dims, constraints);
    let context = &Context::new(&Standalone);
    let mut samplers = vec![Sampler::new(&region, context).unwrap()];
    if region.vertex_count() <= 300 && dims < 20 {
        samplers.extend(
            [u64::MAX, 0].map(|steps| Sampler::of_vertices(&region, steps, context).unwrap()),
        );
        assert!(samplers[1].is_even() && !samplers[2].is_even());
    }
    for (number, sampler) in samplers.iter().enumerate() {
        let found = mean(sampler, of);
        let allowed = if sampler.is_even() { 0.004 } else { 0.02 };
        assert!(
            (found - expected).abs() < allowed,
            "sampler {number} gives {found}, not {expected}"
        );
    }
}

fn share(holds: impl Fn(&[f64]) -> bool) -> impl Fn(&[f64]) -> f64 {
    move |weights| f64::from(holds(weights))
}

#[test]
fn a_weight_on_the_simplex_has_a_beta_distribution() {
    for (dims, bound) in [(2, 0.3), (3, 0.5), (5, 0.1), (64, 0.02)] {
        check(dims, "", &share(|w| w[1] > bound), (1.0 - bound).powi(dims as i32 - 1));
    }
}

#[test]
fn ranked_weights_have_the_rank_order_centroid() {
    for dims in [3, 6, 64] {
        let harmonic: f64 = (1..=dims).map(|i| 1.0 / i as f64).sum();
        check(
            dims,
            &each(1..dims, |i| format!("w[{i}] >= w[{}]", i + 1)),
            &|w| w[0],
            harmonic / dims as f64,
        );
    }
}

/// The share of the simplex where each weight is at most its bound, by inclusion and exclusion.
fn share_below(bounds: &[f64]) -> f64 {
    let term = |set: u32| {
        let taken: f64 = bounds
            .iter()
            .enumerate()
            .filter(|(i, _)| set >> i & 1 == 1)
            .map(|(_, bound)| bound)
            .sum();
        (-1f64).powi(set.count_ones() as i32) * (1.0 - taken).max(0.0).powi(bounds.len() as i32 - 1)
    };
    (0..1 << bounds.len()).map(term).sum()
}

#[test]
fn bounded_weights_follow_inclusion_and_exclusion() {
    for bounds in [
        &[0.5, 0.6, 0.7][..],
        &[0.5; 4],
        &[0.3, 0.2, 0.4, 0.35, 0.25, 0.5],
        &[0.2; 8],
        &[0.15; 16],
        &[0.1; 16],
    ] {
        let mut halved = bounds.to_vec();
        halved[0] /= 2.0;
        let constraints = each(0..bounds.len(), |i| format!("w[{}] <= {}", i + 1, bounds[i]));
        check(
            bounds.len(),
            &constraints,
            &share(|w| w[0] <= halved[0]),
            share_below(&halved) / share_below(bounds),
        );
    }
}

#[test]
fn a_face_is_uniform_in_its_own_dimension() {
    check(4, "w[1] = w[2], w[4] = 0", &share(|w| w[2] < 0.3), 0.3);
    check(5, "w[1] + w[2] = 0.4", &share(|w| w[0] < 0.1 && w[2] > 0.3), 0.25 * 0.25);
}

#[test]
fn a_thin_range_is_uniform_across() {
    let second = |ratio: f64| 1.0 / (1.0 + ratio);
    let expected = (second(20000.0) - second(25000.0)) / (second(20000.0) - second(30000.0));
    check(2, "w[1] / w[2] between 20000 and 30000", &share(|w| w[0] < 25000.0 * w[1]), expected);
    // A sliver of a triangle, a millionth of a millionth wide.
    check(3, "w[1] / w[2] between 1 and 1.000000000001", &share(|w| w[2] > 0.5), 0.25);
}

#[test]
fn weights_that_are_at_most_the_last_have_it_as_the_largest() {
    // The mean of the largest weight on the simplex.
    for dims in [4, 7, 64] {
        let harmonic: f64 = (1..=dims).map(|i| 1.0 / i as f64).sum();
        let constraints = each(1..dims, |i| format!("w[{i}] / w[{dims}] between 0 and 1"));
        check(dims, &constraints, &|w| w[dims - 1], harmonic / dims as f64);
    }
    // Exponential variates within multiples of another: 1/(1 + Σ ends), by inclusion and exclusion.
    let volume = |highs: [f64; 3]| -> f64 {
        let end = |set: u32, i: usize| if set >> i & 1 == 1 { highs[i] } else { 0.5 };
        (0..8u32)
            .map(|set| {
                (-1f64).powi(set.count_ones() as i32)
                    / (1.0 + (0..3).map(|i| end(set, i)).sum::<f64>())
            })
            .sum()
    };
    let constraints = "w[1] / w[4] between 0.5 and 2, w[2] / w[4] between 0.5 and 30, w[3] / w[4] between 0.5 and 0.6";
    check(
        4,
        constraints,
        &share(|w| w[1] < 3.0 * w[3]),
        volume([2.0, 3.0, 0.6]) / volume([2.0, 30.0, 0.6]),
    );
}

/// Checks a mean by the region's own sampler alone, which must be a walk just if that is expected.
#[track_caller]
fn check_rates(
    dims: usize,
    constraints: &str,
    walks: bool,
    of: &dyn Fn(&[f64]) -> f64,
    expected: f64,
) {
    let sampler = Sampler::new(&region(dims, constraints), &Context::new(&Standalone)).unwrap();
    assert_eq!(matches!(sampler.method, Method::RateWalk(_)), walks, "{constraints}");
    let found = mean(&sampler, of);
    let allowed = if sampler.is_even() { 0.002 } else { 0.025 };
    assert!((found - expected).abs() < allowed, "{constraints} gives {found}, not {expected}");
}

#[test]
fn each_stated_rate_is_even_and_independent() {
    check_rates(2, "w[1] worth 100 to 500 w[2]", false, &share(|w| w[0] > 200.0 * w[1]), 0.75);
    check_rates(2, "w[2] worth 0 to 4 w[1]", false, &share(|w| w[1] < w[0]), 0.25);
    let both = share(|w| w[0] < 2.0 * w[1] && w[1] < 3.0 * w[2]);
    check_rates(3, "w[1] worth 1 to 5 w[2], w[2] worth 0 to 6 w[3]", false, &both, 0.25 * 0.5);
    let both = share(|w| w[0] < 2.0 * w[1] && w[0] < 3.0 * w[2]);
    check_rates(
        4,
        "w[1] worth 1 to 5 w[2], w[1] worth 1 to 9 w[3], w[4] worth 0 w[3]",
        false,
        &both,
        0.25 * 0.25,
    );
    let many = each(1..64, |i| format!("w[{i}] worth 1 to 11 w[64]"));
    check_rates(64, &many, false, &share(|w| w[40] < 4.0 * w[63]), 0.3);
}

#[test]
fn other_constraints_only_cut_the_rates_down() {
    let narrowed = "w[1] worth 100 to 900 w[2], w[1] worth 0 to 500 w[2]";
    check_rates(2, narrowed, false, &share(|w| w[0] > 200.0 * w[1]), 0.75);
    let star = "w[1] worth 0 to 100 w[3], w[2] worth 0 to 100 w[3]";
    let below_half = share(|w| w[0] < 50.0 * w[2]);
    check_rates(3, &format!("{star}, w[1] >= w[2]"), false, &below_half, 0.25);
    check_rates(3, &format!("{star}, w[1] = w[2]"), false, &below_half, 0.5);
    check_rates(3, &format!("{star}, w[1] >= 1000000 * w[2]"), false, &below_half, 0.25);
    check_rates(
        2,
        "w[1] worth 1 to 1e9 w[2], w[1] <= 1001 * w[2]",
        false,
        &share(|w| w[0] < 301.0 * w[1]),
        0.3,
    );
    // The product of two rates is under 1e-6. The area up to a first rate `a` is then 1e-6 (1 + ln(1e6 a)).
    let chain = "w[1] worth 0 to 1 w[2], w[2] worth 0 to 1 w[3], w[1] <= 1e-6 * w[3]";
    let expected = (1.0 + 1e3f64.ln()) / (1.0 + 1e6f64.ln());
    check_rates(3, chain, true, &share(|w| w[0] < 1e-3 * w[1]), expected);
}

#[test]
fn a_rate_that_is_not_cut_stays_even_however_unlike_the_scales() {
    let free = share(|w| w[1] < 40000.0 * w[2]);
    for (dims, others, walks) in [
        (3, "w[1] worth 0 to 1e6 w[3], w[1] <= 1000 * w[3]", false),
        (4, "w[1] worth 0 to 100 w[3], w[4] worth 0 to 100 w[3], w[1] = w[4]", false),
        // A chain, and then two bases.
        (4, "w[1] worth 0 to 1e6 w[4], w[4] worth 0 to 1e4 w[3], w[1] <= 10 * w[4]", true),
        (4, "w[1] worth 0 to 1e6 w[3], w[1] worth 0 to 1e9 w[4], w[1] <= 10 * w[4]", true),
        (4, "w[3] worth 0 to 1e6 w[1], w[4] worth 0 to 1e6 w[1], w[3] <= 1e-3 * w[4]", true),
    ] {
        check_rates(dims, &format!("w[2] worth 0 to 1e5 w[3], {others}"), walks, &free, 0.4);
    }
}

#[test]
fn an_equation_leaves_the_rates_outside_its_branch_even() {
    let outer = share(|w| w[1] < 40.0 * w[2]);
    for (dims, others, walks) in [
        (3, "w[1] worth 0 to 10 w[2], w[1] = 5 * w[2]", false),
        (3, "w[1] worth 5 to 10 w[2], w[1] <= 5 * w[2]", false),
        (3, "w[1] worth 0 to 1 w[2], w[1] = 0", false),
        (4, "w[1] worth 0 to 9 w[2], w[4] worth 0 to 9 w[2], w[1] = w[4]", true),
        (4, "w[1] worth 0 to 9 w[2], w[4] worth 0 to 9 w[2], w[1] + w[4] = 3 * w[2]", true),
    ] {
        check_rates(dims, &format!("w[2] worth 0 to 100 w[3], {others}"), walks, &outer, 0.4);
    }
}

/// Checks a chance by the first draw of each of many walks, which a slow one would have left near its start.
#[track_caller]
fn check_first_draws(
    dims: usize,
    constraints: &str,
    holds: impl Fn(&[f64]) -> bool,
    expected: f64,
) {
    let context = &Context::new(&Standalone);
    let sampler = Sampler::new(&region(dims, constraints), context).unwrap();
    let first_holds = |&seed: &u64| holds(sampler.stream(seed, context).unwrap().draw(seed, 0));
    let found = (0..1000).filter(first_holds).count() as f64 / 1000.0;
    assert!((found - expected).abs() < 0.05, "{constraints} gives {found}, not {expected}");
}

#[test]
fn a_walk_crosses_many_orders_of_magnitude() {
    // The product of two rates is under 1, so the second is even up to 1e-9 and then even in its logarithm.
    let expected = (1.0 + 1e5f64.ln()) / (1.0 + 1e18f64.ln());
    let chain = "w[1] worth 0 to 1e9 w[2], w[2] worth 0 to 1e9 w[3], w[1] <= w[3]";
    check_first_draws(3, chain, |w| w[1] < 1e-4 * w[2], expected);
    let longer =
        "w[1] worth 0 to 1e9 w[4], w[4] worth 1 w[2], w[2] worth 0 to 1e9 w[3], w[1] = w[3]";
    check_first_draws(4, longer, |w| w[1] < 1e-4 * w[2], 5.0 / 18.0);
}

#[test]
fn a_walk_crosses_between_the_rates_that_may_be_tiny() {
    // Either rate must be under about 1e-5, which is twice as likely for the first.
    let capped = "w[1] worth 0 to 1 w[2], w[1] worth 0 to 2 w[3], w[1] <= 1e-5";
    check_first_draws(3, capped, |w| w[1] > w[2], 2.0 / 3.0);
    let from_above_zero = "w[1] worth 0.01 to 1000 w[2], w[1] worth 0.01 to 5000 w[3], w[1] <= 0.1";
    check_first_draws(3, from_above_zero, |w| w[1] > w[2], 5.0 / 6.0);
}

/// The first `count` weights are each worth up to `high` of the next one, and sum to at most a half.
fn capped_under_a_chain(count: usize, high: f64, outer: f64) -> String {
    let (middle, base) = (count + 1, count + 2);
    let rates: String =
        (1..=count).map(|i| format!("w[{i}] worth 0 to {high} w[{middle}], ")).collect();
    let capped: Vec<String> = (1..=count).map(|i| format!("w[{i}]")).collect();
    format!("{rates}w[{middle}] worth 0 to {outer} w[{base}], {} <= 0.5", capped.join(" + "))
}

#[test]
fn a_walk_that_cannot_cross_between_two_places_is_refused() {
    for (count, high, outer) in [(2, 1e6, 1e6), (3, 1e3, 3e6), (4, 100.0, 1e7), (6, 10.0, 1e7)] {
        let region = region(count + 2, &capped_under_a_chain(count, high, outer));
        let refusal = Sampler::new(&region, &Context::new(&Standalone)).err();
        assert_eq!(refusal.map(|error| error.kind), Some(crate::Kind::LimitExceeded), "{count}");
    }
}

#[test]
fn a_walk_that_crosses_slowly_warms_up_for_longer() {
    // The expected value is by quadrature.
    check_first_draws(4, &capped_under_a_chain(2, 1e3, 1e3), |w| w[2] > w[3], 0.265);
}

#[test]
fn an_equation_favours_neither_of_two_bases() {
    for equation in ["w[1] = 0.75", "w[1] = 0"] {
        let constraints = format!("w[1] worth 0 to 100 w[2], w[1] worth 0 to 100 w[3], {equation}");
        check_rates(3, &constraints, false, &share(|w| w[1] > w[2]), 0.5);
    }
}

#[test]
fn trade_offs_that_form_no_tree_leave_the_weights_uniform() {
    // The second weight is uniform from 1/501 to 1/101.
    let uniform = (1.0 / 201.0 - 1.0 / 501.0) / (1.0 / 101.0 - 1.0 / 501.0);
    let above = share(|w| w[0] > 200.0 * w[1]);
    check(2, "w[1] worth 100 to 500 w[2], w[2] worth 0 to 1 w[1]", &above, uniform);
    check(3, "w[1] worth 100 to 500 w[2]", &above, uniform);
    check(3, "w[1] worth 100 to 500 w[2], w[2] worth 0 to 1 w[1]", &above, uniform);
    check(3, "w[1] worth 0 w[2], w[1] worth 0 w[3]", &share(|w| w[1] < 0.3), 0.3);
}
