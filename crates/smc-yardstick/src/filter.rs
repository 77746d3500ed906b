//! The loop that the plain filters share.

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

pub(crate) type Rng = rand_pcg::Pcg64Mcg;

#[derive(Clone, Copy)]
pub(crate) enum Scheme {
    Systematic,
    Stratified,
    Multinomial,
}

/// Fills `points` with increasing values, and returns the end of their range.
fn spread(scheme: Scheme, points: &mut [f64], rng: &mut Rng) -> f64 {
    let shared = rng.random::<f64>();
    let mut total = 0.0;
    for (index, point) in points.iter_mut().enumerate() {
        *point = match scheme {
            Scheme::Systematic => index as f64 + shared,
            Scheme::Stratified => index as f64 + rng.random::<f64>(),
            Scheme::Multinomial => {
                total += rng.sample::<f64, _>(Exp1);
                total
            }
        };
    }
    if let Scheme::Multinomial = scheme {
        total + rng.sample::<f64, _>(Exp1)
    } else {
        points.len() as f64
    }
}

/// `prepare` takes the step from 0 and its observation. What it returns moves a particle and gives
/// its log weight.
pub(crate) fn run<P: Copy, F: Fn(&mut P, &mut Rng) -> f64>(
    (series, count, seed): (&[f64], usize, u64),
    scheme: Scheme,
    initial: impl Fn(&mut Rng) -> P,
    mut prepare: impl FnMut(usize, f64) -> F,
) -> f64 {
    let mut rng = Rng::seed_from_u64(seed);
    let mut particles: Vec<P> = (0..count).map(|_| initial(&mut rng)).collect();
    let mut offspring = particles.clone();
    let mut weights = vec![0.0; count];
    let mut points = vec![0.0; count];
    let mut log_likelihood = 0.0;
    for (t, &y) in series.iter().enumerate() {
        let advance = prepare(t, y);
        let mut top = f64::NEG_INFINITY;
        let mut total = 0.0;
        for (particle, weight) in particles.iter_mut().zip(&mut weights) {
            *weight = advance(particle, &mut rng);
            top = if *weight > top { *weight } else { top };
        }
        for weight in &mut weights {
            total += (*weight - top).exp();
            *weight = total;
        }
        log_likelihood += top + (total / count as f64).ln();
        if t + 1 == series.len() {
            break;
        }
        let scale = total / spread(scheme, &mut points, &mut rng);
        let mut parent = 0;
        for (child, point) in offspring.iter_mut().zip(&points) {
            while weights[parent] < point * scale && parent + 1 < count {
                parent += 1;
            }
            *child = particles[parent];
        }
        std::mem::swap(&mut particles, &mut offspring);
    }
    log_likelihood
}
