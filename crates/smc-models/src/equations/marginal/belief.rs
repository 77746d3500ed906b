//! A Kalman filter's arithmetic, written into a graph.
//!
//! Normal variables are sums of independent standard normal *sources*. Givens rotations gather all of
//! one variable's randomness into one source, and giving that source a value conditions on it. No
//! variance is ever subtracted from another, so a wide prior does not swamp a small noise. Only the
//! loadings that can differ from zero get a node.

use crate::equations::calculus::Row;
use crate::equations::graph::{Expr, TooLarge};
use crate::equations::op::Op;

/// Added to the first loading of a rotation, so that two zeros turn by no angle.
const NUDGE: f64 = 1e-150;

/// `offset` plus each of a belief's variables times its slope.
#[derive(Clone)]
pub(super) struct Form<'g> {
    pub(super) offset: Expr<'g>,
    pub(super) slopes: Row<'g>,
}

impl<'g> Form<'g> {
    pub(super) fn known(offset: Expr<'g>) -> Self {
        Self { offset, slopes: Row::new() }
    }

    pub(super) fn is_known(&self) -> bool {
        self.slopes.is_empty()
    }

    pub(super) fn map(&self, function: impl Fn(Expr<'g>) -> Expr<'g>) -> Self {
        self.zip(self, |own, _| function(own))
    }

    /// Joins the offsets, and the slopes in each variable.
    pub(super) fn zip(&self, other: &Self, join: impl Fn(Expr<'g>, Expr<'g>) -> Expr<'g>) -> Self {
        let slopes = zip_rows(&self.slopes, &other.slopes, &join);
        Self { offset: join(self.offset, other.offset), slopes }
    }
}

pub(super) fn zip_rows<'g>(
    a: &Row<'g>,
    b: &Row<'g>,
    join: impl Fn(Expr<'g>, Expr<'g>) -> Expr<'g>,
) -> Row<'g> {
    let others = b.iter().filter(|(place, _)| !a.contains_key(place));
    let joined = a.iter().chain(others).map(|(place, entry)| {
        let [a, b] = [a, b].map(|row| row.get(place).copied().unwrap_or(entry.number(0.0)));
        (*place, join(a, b))
    });
    joined.filter(|(_, entry)| !entry.is_zero()).collect()
}

/// `sum + factor * term`, or zero if they cancel. A stray last digit of a wide prior would pass for a
/// real dependence on it.
pub(super) fn add_product<'g>(sum: Expr<'g>, factor: Expr<'g>, term: Expr<'g>) -> Expr<'g> {
    let is_plain = |x: Expr| x.constant().is_some() || x.op().is_known();
    if sum.is_zero() || factor.is_zero() || term.is_zero() {
        sum + factor * term
    } else if is_plain(factor) || is_plain(term) {
        sum.with(Op::CleanSum, factor * term)
    } else {
        sum.graph.make(Op::CleanMulAdd, &[factor, term, sum])
    }
}

/// Normal variables, given a particle.
#[derive(Clone, Default)]
pub(super) struct Belief<'g> {
    pub(super) means: Vec<Expr<'g>>,
    /// For each source, the loading of each variable on it.
    pub(super) sources: Vec<Row<'g>>,
}

impl<'g> Belief<'g> {
    /// A variable as a form.
    pub(super) fn form(&self, variable: usize) -> Form<'g> {
        let mean = self.means[variable];
        match self.sources.iter().any(|source| source.contains_key(&variable)) {
            true => {
                Form { offset: mean.number(0.0), slopes: [(variable, mean.number(1.0))].into() }
            }
            false => Form::known(mean),
        }
    }

    /// A new variable: `form`, plus noise of its own with this `sd`.
    pub(super) fn add(&mut self, form: &Form<'g>, sd: Expr<'g>) -> usize {
        let variable = self.means.len();
        let zero = sd.number(0.0);
        let terms = form.slopes.iter().map(|(&other, &slope)| slope * self.means[other]);
        self.means.push(terms.fold(form.offset, |sum, term| sum + term));
        for source in &mut self.sources {
            let terms =
                form.slopes.iter().filter_map(|(other, &slope)| Some((slope, *source.get(other)?)));
            let loading =
                terms.fold(zero, |sum, (slope, loading)| add_product(sum, slope, loading));
            source.extend((!loading.is_zero()).then_some((variable, loading)));
        }
        self.sources.extend((!sd.is_zero()).then(|| [(variable, sd)].into()));
        variable
    }

    /// Takes out the one source that is left with all of a variable's randomness.
    ///
    /// The newest sources turn first, which keeps a triangle of loadings triangular.
    pub(super) fn gather(&mut self, variable: usize) -> Row<'g> {
        let mut loaded =
            self.sources.iter_mut().rev().filter(|source| source.contains_key(&variable));
        let Some(mut pivot) = loaded.next().map(std::mem::take) else { return Row::new() };
        let mut variance = None;
        for other in loaded {
            let (Some(own), Some(more)) = (pivot.remove(&variable), other.remove(&variable)) else {
                unreachable!("both sources load on the variable")
            };
            let own = if variance.is_none() { own + NUDGE } else { own };
            let total = add_product(variance.unwrap_or_else(|| own.square()), more, more);
            let (cos, sin) = (own / total.sqrt(), more / total.sqrt());
            (pivot, *other) = (
                zip_rows(&pivot, other, |a, b| add_product(cos * a, sin, b)),
                zip_rows(&pivot, other, |a, b| add_product(cos * b, -sin, a)),
            );
            pivot.insert(variable, total.sqrt());
            variance = Some(total);
        }
        pivot
    }

    /// Gives a source that was gathered the value `z`.
    pub(super) fn settle(&mut self, source: &Row<'g>, z: Expr<'g>) {
        for (&variable, &loading) in source {
            self.means[variable] = self.means[variable] + loading * z;
        }
    }

    /// Draws `form` with the standard normal `z`, and conditions on the result.
    pub(super) fn draw(&mut self, form: &Form<'g>, z: Expr<'g>) -> Expr<'g> {
        let variable = self.add(form, z.number(0.0));
        let source = self.gather(variable);
        self.settle(&source, z);
        self.means[variable]
    }

    /// Forgets all variables but these, and numbers them anew.
    pub(super) fn keep(&mut self, variables: std::ops::Range<usize>) {
        self.means = self.means[variables.clone()].to_vec();
        for source in &mut self.sources {
            let kept = source.range(variables.clone());
            *source =
                kept.map(|(variable, &loading)| (variable - variables.start, loading)).collect();
        }
        self.sources.retain(|source| !source.is_empty());
    }

    /// Leaves one source for each of the first `count` variables, on which no earlier one loads.
    /// What else the other variables load on is added to their `own_variances`.
    pub(super) fn triangulate(
        &mut self,
        count: usize,
        own_variances: &mut [Expr<'g>],
    ) -> Result<(), TooLarge> {
        let mut triangle = Vec::new();
        for variable in 0..count {
            triangle.push(self.gather(variable));
            self.means[variable].graph.check_size()?;
        }
        for (variable, loading) in
            std::mem::replace(&mut self.sources, triangle).into_iter().flatten()
        {
            let own = &mut own_variances[variable - count];
            *own = add_product(*own, loading, loading);
        }
        Ok(())
    }

    /// Stays as it is if `condition` holds, and otherwise goes back to `before`.
    pub(super) fn revert_unless(&mut self, condition: Expr<'g>, before: &Self) {
        for (mean, &old) in self.means.iter_mut().zip(&before.means) {
            *mean = condition.select(*mean, old);
        }
        for (source, old) in self.sources.iter_mut().zip(&before.sources) {
            *source = zip_rows(source, old, |new, old| condition.select(new, old));
        }
    }
}
