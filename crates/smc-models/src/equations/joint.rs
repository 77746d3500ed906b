//! The laws of vectors, each taken as a chain of laws of single numbers: the first element, the
//! second given the first, and so on. Leaving an element out of the chain integrates it out.

use super::distributions::Family;
use super::graph::Expr;
use super::op::Op;
use super::variable::{Sample, Variable};

/// The share of a variance below which what is left of it counts as rounding.
const ROUNDING: f64 = 1e-13;

type Matrix<'g> = Vec<Vec<Expr<'g>>>;

/// The lower triangular root of a covariance, by rows, with a zero column wherever no variance is
/// left.
#[derive(Clone, Debug)]
pub(super) struct Root<'g> {
    rows: Matrix<'g>,
    /// Whether the matrix was symmetric and positive semi-definite.
    pub(super) is_covariance: Expr<'g>,
    pub(super) is_regular: Expr<'g>,
}

impl<'g> Root<'g> {
    /// Cholesky's method. An element that is not `seen` explains nothing of the later ones.
    pub(super) fn new(cov: &Matrix<'g>, seen: Option<&[Expr<'g>]>) -> Self {
        let graph = cov[0][0].graph;
        let mut rows = Matrix::new();
        let mut is_covariance = graph.number(1.0);
        let mut is_regular = is_covariance;
        for (i, given) in cov.iter().enumerate() {
            let mut row: Vec<Expr> = Vec::new();
            let slack = 1e-9 * given[i];
            for (j, above) in rows.iter().enumerate() {
                let rest = given[j] - graph.sum((0..j).map(|k| row[k] * above[k]));
                let usable = above[j].above(0.0);
                let usable = seen.map_or(usable, |seen| seen[j].select(usable, 0.0));
                row.push(usable.select(rest / above[j], 0.0));
                let skew = if given[j].id == cov[j][i].id {
                    graph.number(0.0)
                } else {
                    given[j] - cov[j][i]
                };
                for excess in [skew, usable.select(0.0, rest)].into_iter().filter(|x| !x.is_zero())
                {
                    is_covariance = is_covariance
                        * excess.square().with(Op::LessOrEqual, 1e-3 * slack * cov[j][j]);
                }
            }
            let rest = given[i] - graph.sum(row.iter().map(|entry| entry.square()));
            let is_left = rest.above(ROUNDING * given[i]);
            is_covariance = is_covariance * (-slack).with(Op::LessOrEqual, rest);
            is_regular = is_regular * is_left;
            row.push(is_left.select(rest.sqrt(), 0.0));
            rows.push(row);
        }
        Self { rows, is_covariance, is_regular }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Joint<'g> {
    Normal {
        mean: Vec<Expr<'g>>,
        cov: Matrix<'g>,
        root: Root<'g>,
    },
    /// Trials that fall into classes in proportion to their weights. One more class is not counted.
    Counts {
        trials: Expr<'g>,
        weights: Vec<Expr<'g>>,
        uncounted: Expr<'g>,
    },
}

/// The sum of the weights that follow each.
fn later<'g>(weights: &[Expr<'g>], last: Expr<'g>) -> Vec<Expr<'g>> {
    let mut sums = vec![last; weights.len()];
    for index in (1..weights.len()).rev() {
        sums[index - 1] = sums[index] + weights[index];
    }
    sums
}

/// The count that falls to `weight` and not to `others`, as log odds, so that both sides keep their
/// digits in a density.
fn share_of<'g>(trials: Expr<'g>, weight: Expr<'g>, others: Expr<'g>) -> Variable<'g> {
    let log_odds = weight.above(0.0).select(weight.ln() - others.ln(), f64::NEG_INFINITY);
    Variable::new(Family::Binomial, vec![trials, log_odds.apply(Op::Logistic)])
}

fn sample_counts<'g>(
    mut trials: Expr<'g>,
    weights: &[Expr<'g>],
    uncounted: Expr<'g>,
    sample: Sample,
) -> Vec<Expr<'g>> {
    let count = |(&weight, others): (&Expr<'g>, Expr<'g>)| {
        let p = weight.above(0.0).select((weight / (weight + others)).min(1.0), 0.0);
        let count = if others.is_zero() {
            weight.above(0.0).select(trials, 0.0)
        } else {
            Variable::new(Family::Binomial, vec![trials, p]).sample(sample)
        };
        trials = trials - count;
        count
    };
    weights.iter().zip(later(weights, uncounted)).map(count).collect()
}

impl<'g> Joint<'g> {
    /// Each of `size` leaves with probability `1 - exp(-dt sum(rates))`, by an exit in proportion to
    /// its rate (He, Ionides and King 2010).
    pub(super) fn exits(size: Expr<'g>, rates: &[Expr<'g>], dt: Expr<'g>) -> Self {
        let total = size.graph.sum(rates.iter().copied());
        let exponent = -(total * dt);
        let per_rate = total.above(0.0).select(-exponent.apply(Op::ExpM1) / total, 0.0);
        let weights = rates.iter().map(|&rate| rate * per_rate).collect();
        Self::Counts { trials: size, weights, uncounted: exponent.exp() }
    }

    /// The law of each element by itself.
    pub(super) fn marginals(&self) -> Vec<Variable<'g>> {
        match self {
            Self::Normal { mean, cov, .. } => {
                let element =
                    |i: usize| Variable::new(Family::Normal, vec![mean[i], cov[i][i].sqrt()]);
                (0..mean.len()).map(element).collect()
            }
            Self::Counts { trials, weights, .. } => {
                let unseen = vec![trials.number(0.0); weights.len()];
                self.conditionals(&unseen, Some(&unseen))
            }
        }
    }

    /// The law of each element given the `values` before it, of which only those that are `seen`
    /// count.
    pub(super) fn conditionals(
        &self,
        values: &[Expr<'g>],
        seen: Option<&[Expr<'g>]>,
    ) -> Vec<Variable<'g>> {
        let graph = values[0].graph;
        let is_seen = |index: usize| seen.map_or(graph.number(1.0), |seen| seen[index]);
        let mut laws = Vec::new();
        match self {
            Self::Normal { mean, cov, root } => {
                // With nothing missing, the root that was checked serves.
                let partial = seen.map_or_else(|| root.clone(), |seen| Root::new(cov, Some(seen)));
                let complete = (0..mean.len()).fold(graph.number(1.0), |all, i| all * is_seen(i));
                let mut noises = Vec::new();
                for (i, &value) in values.iter().enumerate() {
                    let entry = |j: usize| complete.select(root.rows[i][j], partial.rows[i][j]);
                    let centre = mean[i] + graph.sum((0..i).map(|j| entry(j) * noises[j]));
                    noises.push(is_seen(i).select((value - centre) / entry(i), 0.0));
                    laws.push(Variable::new(Family::Normal, vec![centre, entry(i)]));
                }
            }
            Self::Counts { trials, weights, uncounted } => {
                let mut left = *trials;
                let mut skipped = graph.number(0.0);
                for (i, others) in later(weights, *uncounted).into_iter().enumerate() {
                    laws.push(share_of(left, weights[i], others + skipped));
                    left = is_seen(i).select((left - values[i]).max(0.0), left);
                    skipped = skipped + is_seen(i).select(0.0, weights[i]);
                }
            }
        }
        laws
    }

    pub(super) fn sample(&self, sample: Sample) -> Vec<Expr<'g>> {
        match self {
            Self::Normal { mean, root, .. } => {
                let graph = mean[0].graph;
                let standard =
                    Variable::new(Family::Normal, vec![graph.number(0.0), graph.number(1.0)]);
                let noises: Vec<Expr> = mean.iter().map(|_| standard.sample(sample)).collect();
                let element = |(&mean, row): (&Expr<'g>, &Vec<Expr<'g>>)| {
                    mean + graph.sum(row.iter().zip(&noises).map(|(&entry, &noise)| entry * noise))
                };
                mean.iter().zip(&root.rows).map(element).collect()
            }
            Self::Counts { trials, weights, uncounted } => {
                sample_counts(*trials, weights, *uncounted, sample)
            }
        }
    }

    /// A sample of the elements that are not `seen`, given the `values` of those that are.
    pub(super) fn sample_given(
        &self,
        values: &[Expr<'g>],
        seen: &[Expr<'g>],
        sample: Sample,
    ) -> Vec<Expr<'g>> {
        let graph = values[0].graph;
        let all = 0..values.len();
        match self {
            // A free sample is moved by the regression on each seen element in turn.
            Self::Normal { cov, .. } => {
                let mut moved = self.sample(sample);
                let mut cov = cov.clone();
                for j in all.clone() {
                    let gain = |i: usize| {
                        seen[j].select(cov[j][j].above(0.0).select(cov[i][j] / cov[j][j], 0.0), 0.0)
                    };
                    let gains: Vec<Expr> = all.clone().map(gain).collect();
                    let gap = values[j] - moved[j];
                    let pivot_row = cov[j].clone();
                    for i in all.clone() {
                        moved[i] = moved[i] + gains[i] * gap;
                        for k in j + 1..values.len() {
                            cov[i][k] = cov[i][k] - gains[i] * pivot_row[k];
                        }
                    }
                }
                moved
            }
            Self::Counts { trials, weights, uncounted } => {
                let taken = graph.sum(all.clone().map(|i| seen[i].select(values[i], 0.0)));
                let open: Vec<Expr> = all.map(|i| seen[i].select(0.0, weights[i])).collect();
                sample_counts((*trials - taken).max(0.0), &open, *uncounted, sample)
            }
        }
    }
}
