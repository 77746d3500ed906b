//! A normal law fitted to standard normal draws and a likelihood, written as a graph.
//!
//! Matrices hold only the entries that are not zero, so draws that the likelihood does not tie
//! together cost no more than each would by itself.

use super::calculus::{Row, substitute};
use super::graph::{Expr, TooLarge};

/// The gradient of a log-likelihood in some draws, and the upper triangle of minus its Hessian.
#[derive(Clone)]
pub(super) struct Derivatives<'g> {
    pub(super) gradient: Vec<Expr<'g>>,
    pub(super) curvature: Vec<Row<'g>>,
}

/// The upper triangular root of a matrix, by rows, with its diagonal apart.
#[derive(Clone)]
struct Root<'g> {
    pivots: Vec<Expr<'g>>,
    rows: Vec<Row<'g>>,
    /// For each column, the rows above the diagonal that have an entry in it.
    columns: Vec<Vec<usize>>,
}

/// `x`, or zero if it is not a number or its square would overflow.
fn finite(x: Expr) -> Expr {
    x.abs().below(1e150).select(x, 0.0)
}

impl<'g> Root<'g> {
    /// Cholesky's method. `pivot` gives the diagonal entry from what is left of the matrix's.
    fn new(
        matrix: &[Row<'g>],
        zero: Expr<'g>,
        pivot: impl Fn(Expr<'g>) -> Expr<'g>,
    ) -> Result<Self, TooLarge> {
        let mut root =
            Self { pivots: Vec::new(), rows: Vec::new(), columns: vec![Vec::new(); matrix.len()] };
        for (i, given) in matrix.iter().enumerate() {
            let mut explained: Row = given.keys().chain([&i]).map(|&j| (j, zero)).collect();
            for above in root.columns[i].iter().map(|&k| &root.rows[k]) {
                for (&j, &entry) in above.range(i..) {
                    let sum = explained.entry(j).or_insert(zero);
                    *sum = *sum + above[&i] * entry;
                }
            }
            let rest = |j: usize| finite(*given.get(&j).unwrap_or(&zero)) - explained[&j];
            root.pivots.push(pivot(rest(i)));
            root.rows.push(
                explained.range(i + 1..).map(|(&j, _)| (j, rest(j) / root.pivots[i])).collect(),
            );
            root.rows[i].keys().for_each(|&j| root.columns[j].push(i));
            zero.graph.check_size()?;
        }
        Ok(root)
    }
}

impl<'g> Derivatives<'g> {
    /// The same with the `draws` at `point`.
    pub(super) fn at(&self, draws: &[Expr<'g>], point: &[Expr<'g>]) -> Self {
        let mut derivatives = self.clone();
        let entries = derivatives.curvature.iter_mut().flat_map(|row| row.values_mut());
        let entries: Vec<&mut Expr> = derivatives.gradient.iter_mut().chain(entries).collect();
        let before: Vec<Expr> = entries.iter().map(|entry| **entry).collect();
        let moved = substitute(&before, draws, point, false);
        entries.into_iter().zip(moved).for_each(|(entry, moved)| *entry = moved);
        derivatives
    }

    /// The same without the ties between draws, wherever they would take more than half of the
    /// prior's precision in some direction. At a saddle they can take it all, and the fit would then
    /// throw its draws far enough to overflow.
    pub(super) fn made_safe(mut self) -> Result<Self, TooLarge> {
        let zero = self.gradient[0].number(0.0);
        let pivots = Root::new(&self.curvature, zero, |rest| (rest + 0.5).sqrt())?.pivots;
        let is_safe = pivots.iter().fold(zero.number(1.0), |all, pivot| all * pivot.above(0.0));
        for (i, row) in self.curvature.iter_mut().enumerate() {
            row.range_mut(i + 1..).for_each(|(_, entry)| *entry = is_safe.select(*entry, 0.0));
        }
        Ok(self)
    }
}

/// A normal law, by its mean and the root of its precision.
#[derive(Clone)]
pub(super) struct Fit<'g> {
    pub(super) mean: Vec<Expr<'g>>,
    root: Root<'g>,
}

impl<'g> Fit<'g> {
    /// The law whose mean is one Newton step from `at`, where the likelihood has these
    /// `derivatives`.
    pub(super) fn newton(at: &[Expr<'g>], derivatives: &Derivatives<'g>) -> Result<Self, TooLarge> {
        let graph = at[0].graph;
        let root = Root::new(&derivatives.curvature, graph.number(0.0), |rest| {
            (rest.max(0.0) + 1.0).sqrt()
        })?;
        let mut half: Vec<Expr> = Vec::new();
        for (i, above) in root.columns.iter().enumerate() {
            let explained = graph.sum(above.iter().map(|&k| root.rows[k][&i] * half[k]));
            half.push((finite(derivatives.gradient[i]) - at[i] - explained) / root.pivots[i]);
        }
        let centred = Self { mean: at.to_vec(), root };
        Ok(Self { mean: centred.colour(&half), ..centred })
    }

    /// This law where `usable`, and the standard normal one elsewhere.
    pub(super) fn or_prior(mut self, usable: Expr<'g>) -> Self {
        let entries = self.root.rows.iter_mut().flat_map(|row| row.values_mut());
        self.mean.iter_mut().chain(entries).for_each(|entry| *entry = usable.select(*entry, 0.0));
        self.root.pivots.iter_mut().for_each(|pivot| *pivot = usable.select(*pivot, 1.0));
        self
    }

    /// The point that lies `noise` standard deviations from the mean.
    pub(super) fn colour(&self, noise: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let graph = noise[0].graph;
        let mut shift = noise.to_vec();
        for (i, row) in self.root.rows.iter().enumerate().rev() {
            let explained = graph.sum(row.iter().map(|(&j, &entry)| entry * shift[j]));
            shift[i] = (shift[i] - explained) / self.root.pivots[i];
        }
        shift.iter().zip(&self.mean).map(|(&shift, &mean)| mean + shift).collect()
    }

    /// The logarithm of this density over the standard normal one, at `z`.
    pub(super) fn log_ratio(&self, z: &[Expr<'g>]) -> Expr<'g> {
        let graph = z[0].graph;
        graph.sum((0..z.len()).map(|i| {
            let pivot = &self.root.pivots[i];
            let entries = [(&i, pivot)].into_iter().chain(&self.root.rows[i]);
            let noise = graph.sum(entries.map(|(&j, &entry)| entry * (z[j] - self.mean[j])));
            pivot.ln() + 0.5 * (z[i].square() - noise.square())
        }))
    }
}
