//! The marginal distribution of one state, in a form that every filter can give.

use std::f64::consts::TAU;

use crate::math::{atan2, exp, normal_cdf, sin_cos};
use crate::vector::{dot, fold_pair, max, sum};
use crate::{Moments, Scratch, each};

#[derive(Clone, Debug)]
enum Shape {
    Points,
    /// Normal components, with these standard deviations.
    Normals(Vec<f64>),
    /// Uniform components in increasing order, with these half-widths.
    Cells(Vec<f64>),
    /// The same in any order.
    OverlappingCells(Vec<f64>),
}

/// A distribution on the line: weighted points, a mixture of normals, or a density on a grid.
#[derive(Clone, Debug)]
pub struct Law {
    shape: Shape,
    weights: Vec<f64>,
    centres: Vec<f64>,
}

/// Into how many cells [`Law::grid`] cuts the gap between two nodes.
const CELLS_PER_GAP: usize = 16;

impl Law {
    fn new(mut shape: Shape, mut centres: Vec<f64>, mut weights: Vec<f64>) -> Self {
        // A component of weight zero may lie anywhere, even at NaN.
        let keep_weighted = |values: &mut Vec<f64>| {
            let mut weights = weights.iter();
            values.retain(|_| weights.next().is_some_and(|&weight| weight > 0.0));
        };
        keep_weighted(&mut centres);
        if let Shape::Normals(spreads) | Shape::Cells(spreads) | Shape::OverlappingCells(spreads) =
            &mut shape
        {
            keep_weighted(spreads);
        }
        weights.retain(|&weight| weight > 0.0);
        let total = sum(&weights);
        each!([][weights] => weights /= total);
        Self { shape, weights, centres }
    }

    /// Point masses. The weights need not sum to one.
    pub fn points(values: Vec<f64>, weights: Vec<f64>) -> Self {
        Self::new(Shape::Points, values, weights)
    }

    /// A mixture of normal distributions.
    pub fn normals(means: Vec<f64>, sds: Vec<f64>, weights: Vec<f64>) -> Self {
        let shape =
            if sds.iter().all(|&sd| sd == 0.0) { Shape::Points } else { Shape::Normals(sds) };
        Self::new(shape, means, weights)
    }

    /// One normal distribution.
    pub fn normal(moments: Moments) -> Self {
        Self::normals(vec![moments.mean], vec![moments.sd()], vec![1.0])
    }

    /// A smooth density, known up to a factor at increasing `nodes` of a lattice with `spacing`.
    ///
    /// Between nodes its logarithm is interpolated by a parabola, which is exact for a normal.
    pub fn grid(nodes: &[f64], log_density: &[f64], spacing: f64) -> Self {
        let top = max(log_density);
        let width = spacing / CELLS_PER_GAP as f64;
        let joined =
            |left: usize| nodes.get(left + 1).is_some_and(|x| x - nodes[left] < 1.5 * spacing);
        let bend = |at: usize| {
            let inside = at > 0 && joined(at - 1) && joined(at);
            let bend =
                inside.then(|| log_density[at - 1] - 2.0 * log_density[at] + log_density[at + 1]);
            bend.filter(|bend| bend.abs() < 4.0)
        };
        let (mut centres, mut weights) = (Vec::new(), Vec::new());
        for left in (0..nodes.len()).filter(|&left| joined(left)) {
            let bend = bend(left).zip(bend(left + 1)).map_or(0.0, |(a, b)| 0.5 * (a + b));
            for cell in 0..CELLS_PER_GAP {
                let s = (cell as f64 + 0.5) / CELLS_PER_GAP as f64;
                let line = (1.0 - s) * log_density[left] + s * log_density[left + 1];
                centres.push(nodes[left] + s * spacing);
                weights.push(line - 0.5 * s * (1.0 - s) * bend - top);
            }
        }
        each!([][weights] => weights = exp(weights));
        Self::new(Shape::Cells(vec![0.5 * width; centres.len()]), centres, weights)
    }

    /// A density that is constant on each cell `[edges[i], edges[i + 1]]`.
    pub fn cells(edges: &[f64], weights: Vec<f64>) -> Self {
        let halves = edges.windows(2).map(|pair| 0.5 * (pair[1] - pair[0])).collect();
        let centres = edges.windows(2).map(|pair| 0.5 * (pair[1] + pair[0])).collect();
        Self::new(Shape::Cells(halves), centres, weights)
    }

    /// The law of `e^x`, for a law on a grid.
    ///
    /// # Panics
    /// If this law is not on a grid.
    #[must_use]
    pub fn exponentiated(self) -> Self {
        self.mapped(exp)
    }

    /// The law of an increasing function of the state, for a law on a grid.
    pub(crate) fn mapped(mut self, function: impl Fn(f64) -> f64 + Copy) -> Self {
        let Shape::Cells(halves) = &mut self.shape else { panic!("the law is not on a grid") };
        let centres = &mut self.centres;
        each!([][centres, halves] => {
            let (low, high) = (function(centres - halves), function(centres + halves));
            (centres, halves) = (0.5 * (high + low), 0.5 * (high - low));
        });
        self
    }

    /// The mixture of laws with these weights.
    pub(crate) fn mixture(parts: impl Iterator<Item = (f64, Self)>) -> Self {
        let (mut weights, mut centres, mut spreads) = (Vec::new(), Vec::new(), Vec::new());
        let mut shape: fn(Vec<f64>) -> Shape = |_| Shape::Points;
        for (share, law) in parts {
            weights.extend(law.weights.iter().map(|weight| share * weight));
            centres.extend(law.centres);
            // One kind of filter gives one kind of law, or points where that has no spread.
            match law.shape {
                Shape::Points => spreads.resize(centres.len(), 0.0),
                Shape::Normals(sds) => {
                    shape = Shape::Normals;
                    spreads.extend(sds);
                }
                Shape::Cells(halves) | Shape::OverlappingCells(halves) => {
                    shape = Shape::OverlappingCells;
                    spreads.extend(halves);
                }
            }
        }
        Self::new(shape(spreads), centres, weights)
    }

    /// The number of its components.
    pub(crate) fn size(&self) -> usize {
        self.weights.len()
    }

    /// The law of an angle, cut open opposite its mean direction, so that its mean, spread and
    /// quantiles do not depend on where the circle starts.
    #[doc(hidden)]
    #[must_use]
    pub fn unwound(mut self) -> Self {
        let (sines, cosines): (Vec<_>, Vec<_>) =
            self.centres.iter().map(|&angle| sin_cos(angle)).unzip();
        let direction = atan2(dot(&self.weights, &sines), dot(&self.weights, &cosines));
        for angle in self.centres.iter_mut() {
            *angle -= TAU * ((*angle - direction) / TAU).round();
        }
        if let Shape::Cells(half_widths) = self.shape {
            self.shape = Shape::OverlappingCells(half_widths);
        }
        self
    }

    /// The probability of a value at or below `x`.
    pub fn cdf(&self, x: f64) -> f64 {
        let centres = &self.centres;
        let mut below = Scratch::new(centres.len());
        match &self.shape {
            Shape::Points => {
                each!([centres][below] => below = if centres <= x { 1.0 } else { 0.0 })
            }
            Shape::Normals(sds) => each!([centres, sds][below] => {
                let point = if centres <= x { 1.0 } else { 0.0 };
                below = if sds > 1e-300 { normal_cdf((x - centres) / sds) } else { point };
            }),
            Shape::Cells(halves) | Shape::OverlappingCells(halves) => {
                each!([centres, halves][below] => {
                    let share = crate::math::clamp(0.5 + 0.5 * (x - centres) / halves, 0.0, 1.0);
                    below = if x >= centres + halves { 1.0 } else { share };
                })
            }
        }
        dot(&self.weights, &below)
    }

    /// For each probability, the smallest value whose [`Law::cdf`] reaches it.
    pub fn quantiles(&self, probabilities: &[f64]) -> Vec<f64> {
        if self.weights.is_empty() {
            return vec![f64::NAN; probabilities.len()];
        }
        match &self.shape {
            Shape::Points => self.point_quantiles(probabilities),
            Shape::Normals(spreads) | Shape::OverlappingCells(spreads) => {
                let reach = 9.0 * max(spreads);
                let (low, high) = self.extent();
                probabilities.iter().map(|&p| self.bisect(p, low - reach, high + reach)).collect()
            }
            Shape::Cells(halves) => probabilities
                .iter()
                .map(|&p| {
                    let (cell, left) = locate(self.weights.iter().copied(), p);
                    let share = (left / self.weights[cell]).min(1.0);
                    self.centres[cell] + (2.0 * share - 1.0) * halves[cell]
                })
                .collect(),
        }
    }

    /// A value for each of the increasing `shares`, which has this law if its share is uniform. The
    /// share picks a component and a place in it, so that no quantile has to be searched for.
    #[doc(hidden)]
    pub fn sample(&self, shares: &[f64], normal_quantile: fn(f64) -> f64) -> Vec<f64> {
        let Some(last) = self.weights.len().checked_sub(1) else {
            return vec![f64::NAN; shares.len()];
        };
        let (mut at, mut before) = (0, 0.0);
        let value = |share: &f64| {
            while at < last && before + self.weights[at] < *share {
                (at, before) = (at + 1, before + self.weights[at]);
            }
            let within = ((share - before) / self.weights[at]).clamp(1e-12, 1.0 - 1e-12);
            self.centres[at]
                + match &self.shape {
                    Shape::Points => 0.0,
                    Shape::Normals(sds) => sds[at] * normal_quantile(within),
                    Shape::Cells(halves) | Shape::OverlappingCells(halves) => {
                        (2.0 * within - 1.0) * halves[at]
                    }
                }
        };
        shares.iter().map(value).collect()
    }

    /// The moments of a smooth function of the state. `function` maps a column in place.
    pub fn moments_of(&self, function: impl Fn(&mut [f64])) -> Moments {
        let mut values = Scratch::new(self.centres.len());
        let mut moments_at = |z: f64| {
            values.copy_from_slice(&self.centres);
            if let Shape::Normals(sds) = &self.shape {
                each!([sds][values] => values += z * sds);
            }
            function(&mut values);
            let mean = dot(&self.weights, &values);
            (mean, fold_pair(&self.weights, &values, move |w, v| w * (v - mean) * (v - mean)))
        };
        let Shape::Normals(_) = self.shape else {
            let (mean, var) = moments_at(0.0);
            return Moments { mean, var };
        };
        // The trapezoid rule against the normal density converges geometrically.
        let nodes: [(f64, (f64, f64)); 29] = std::array::from_fn(|index| {
            let z = 0.5 * (index as f64 - 14.0);
            (exp(-0.5 * z * z), moments_at(z))
        });
        let total: f64 = nodes.iter().map(|(weight, _)| weight).sum();
        let mean = nodes.iter().map(|(weight, (mean, _))| weight * mean).sum::<f64>() / total;
        let spread =
            nodes.iter().map(|(weight, (m, var))| weight * (var + (m - mean) * (m - mean)));
        Moments { mean, var: spread.sum::<f64>() / total }
    }

    fn extent(&self) -> (f64, f64) {
        (self.centres.iter().copied().fold(f64::INFINITY, f64::min), max(&self.centres))
    }

    /// The quantile for `p`, which lies between `low` and `high`.
    fn bisect(&self, p: f64, mut low: f64, mut high: f64) -> f64 {
        let (mut below, mut above) = (0.0, 1.0);
        for halvings in 0..256 {
            let middle = 0.5 * (low + high);
            // A narrow component beside a wide one needs more than the usual number.
            if halvings >= 48 && above - below < 1e-9 {
                return middle;
            }
            if middle <= low || middle >= high {
                break;
            }
            let share = self.cdf(middle);
            if share < p {
                (low, below) = (middle, share);
            } else {
                (high, above) = (middle, share);
            }
        }
        high
    }

    /// Finds each quantile's bin in a histogram and sorts only that bin.
    fn point_quantiles(&self, probabilities: &[f64]) -> Vec<f64> {
        const BINS: usize = 256;
        let (low, high) = self.extent();
        let scale = BINS as f64 / (high - low);
        let bins: Vec<u8> = self.centres.iter().map(|x| ((x - low) * scale) as u8).collect();
        let mut masses = [0.0; BINS];
        for (&bin, weight) in bins.iter().zip(&self.weights) {
            masses[usize::from(bin)] += weight;
        }
        let quantile = |&p: &f64| {
            let (bin, left) = locate(masses.iter().copied(), p);
            let mut members: Vec<usize> =
                (0..bins.len()).filter(|&i| usize::from(bins[i]) == bin).collect();
            members.sort_by(|&a, &b| self.centres[a].total_cmp(&self.centres[b]));
            let (member, _) = locate(members.iter().map(|&i| self.weights[i]), left);
            self.centres[members[member]]
        };
        probabilities.iter().map(quantile).collect()
    }
}

/// The index of the positive weight at which the running total reaches `p` (or of the last one),
/// and how much of `p` is left for it.
fn locate(weights: impl Iterator<Item = f64>, p: f64) -> (usize, f64) {
    let mut found = (0, p);
    let mut left = p;
    for (index, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        found = (index, left);
        left -= weight;
        if left <= 0.0 {
            break;
        }
    }
    found
}
