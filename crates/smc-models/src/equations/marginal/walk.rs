//! Going through a section with normal variables in the place of some numbers.
//!
//! A value is drawn as soon as an operation is not linear in it, whatever the
//! [`Split`](super::split::Split) foresaw. So no term can be taken for linear that is not.

use std::collections::{BTreeMap, HashMap};

use smc_core::math::HALF_LN_2PI;

use super::belief::{Belief, Form};
use super::evidence::{Evidence, Latent, Region};
use crate::equations::graph::{Expr, reachable};
use crate::equations::op::Op;
use crate::equations::requirement::Requirement;

/// A smaller sd is taken for none.
const LEAST_SD: f64 = 1e-140;

pub(super) struct Walk<'a, 'g> {
    belief: &'a mut Belief<'g>,
    /// The states that the section reads.
    given: &'a [Form<'g>],
    /// The nodes to be drawn.
    drawn: &'a BTreeMap<usize, usize>,
    /// Keeps the noises of the observation apart from those of the move before it.
    observes: bool,
    /// By node.
    forms: HashMap<usize, Form<'g>>,
    /// The log densities of the observations that were weighed without the Kalman filter.
    pub(super) plain_densities: Vec<Expr<'g>>,
}

impl<'a, 'g> Walk<'a, 'g> {
    pub(super) fn new(
        belief: &'a mut Belief<'g>,
        given: &'a [Form<'g>],
        drawn: &'a BTreeMap<usize, usize>,
        observes: bool,
    ) -> Self {
        Self { belief, given, drawn, observes, forms: HashMap::new(), plain_densities: Vec::new() }
    }

    /// Takes `expr` to have this value.
    pub(super) fn assume(&mut self, expr: Expr<'g>, value: f64) {
        self.forms.insert(expr.id, Form::known(expr.number(value)));
    }

    pub(super) fn forms(&mut self, outputs: &[Expr<'g>]) -> Vec<Form<'g>> {
        for expr in reachable(outputs) {
            if !self.forms.contains_key(&expr.id) {
                let form = self.evaluate(expr);
                self.forms.insert(expr.id, form);
                if self.drawn.contains_key(&expr.id) {
                    self.known(expr);
                }
            }
        }
        outputs.iter().map(|output| self.forms[&output.id].clone()).collect()
    }

    /// The value of `expr`, which is drawn if need be.
    pub(super) fn value(&mut self, expr: Expr<'g>) -> Expr<'g> {
        self.forms(&[expr]);
        self.known(expr)
    }

    fn known(&mut self, expr: Expr<'g>) -> Expr<'g> {
        let form = &self.forms[&expr.id];
        if form.is_known() {
            return form.offset;
        }
        // Named after the node, so that all branches of a chain share one draw.
        let z = expr.graph.leaf(Op::Normal(usize::MAX - 2 * expr.id - usize::from(self.observes)));
        let value = self.belief.draw(form, z);
        self.forms.insert(expr.id, Form::known(value));
        value
    }

    fn evaluate(&mut self, expr: Expr<'g>) -> Form<'g> {
        let (graph, node) = (expr.graph, expr.graph.node(expr.id));
        let form = |walk: &Self, index: usize| walk.forms[&node.arguments()[index]].clone();
        match node.op {
            Op::State(state) => self.given[state].clone(),
            Op::Normal(_) if !self.drawn.contains_key(&expr.id) => {
                let noise = self.belief.add(&Form::known(expr.number(0.0)), expr.number(1.0));
                self.belief.form(noise)
            }
            Op::Add => form(self, 0).zip(&form(self, 1), |a, b| a + b),
            Op::Mul => {
                let side = usize::from(!form(self, 0).is_known());
                let factor = self.known(expr.argument(side));
                form(self, 1 - side).map(|entry| entry * factor)
            }
            Op::Div => {
                let divisor = self.known(expr.argument(1));
                form(self, 0).map(|entry| entry / divisor)
            }
            Op::Select => {
                let test = self.known(expr.argument(0));
                form(self, 1).zip(&form(self, 2), |a, b| test.select(a, b))
            }
            Op::Require(index) => {
                let need = graph.requirements.borrow()[index].need;
                let checked = match need.is_lenient() {
                    true => form(self, 0).offset,
                    false => self.known(expr.argument(0)),
                };
                let mut result = form(self, 1);
                if !checked.constant().is_some_and(|value| need.is_met_by(value)) {
                    result.offset = graph.make(node.op, &[checked, result.offset]);
                }
                result
            }
            op => {
                let all = 0..node.arguments().len();
                let arguments: Vec<_> = all.map(|index| self.known(expr.argument(index))).collect();
                Form::known(graph.make(op, &arguments))
            }
        }
    }

    fn weigh(&mut self, evidence: &Evidence<'g>) -> Expr<'g> {
        let log_density = self.value(evidence.log_density);
        self.plain_densities.push(log_density);
        log_density
    }

    /// Conditions on one observation, and gives its log weight. `needs_noise` is what is said if it
    /// turns out to be certain given a particle.
    pub(super) fn observe(
        &mut self,
        evidence: &Evidence<'g>,
        needs_noise: Requirement,
    ) -> Expr<'g> {
        let Some(mut latent) = evidence.latent else { return self.weigh(evidence) };
        for given in latent.givens() {
            *given = self.value(*given);
        }
        let mean = self.forms(&[latent.mean]).remove(0);
        if mean.is_known() {
            return self.weigh(evidence);
        }
        let variable = self.belief.add(&mean, latent.sd);
        let before = self.belief.clone();
        let mut source = self.belief.gather(variable);
        let mut sd = source.get(&variable).copied().unwrap_or(latent.sd);
        if sd.op() != Op::Sqrt {
            let sign = sd.below(0.0).select(-1.0, 1.0);
            source.values_mut().for_each(|loading| *loading = *loading * sign);
            sd = sd * sign;
        }
        let (z, log_weight) = innovation(&latent, self.belief.means[variable], sd);
        self.belief.settle(&source, z);
        self.belief.revert_unless(evidence.is_seen, &before);
        self.belief.keep(0..variable);
        evidence.is_seen.select(sd.above(LEAST_SD).require(needs_noise, log_weight), 0.0)
    }
}

/// The latent value in sds from its predicted mean, and the log weight. One that is not seen exactly
/// is drawn from its region (Andrieu and Doucet 2002, section 2.2.2).
fn innovation<'g>(latent: &Latent<'g>, mean: Expr<'g>, sd: Expr<'g>) -> (Expr<'g>, Expr<'g>) {
    let (graph, standard) = (mean.graph, |value: Expr<'g>| (value - mean) / sd);
    let z = standard(latent.value);
    let log_density = latent.log_slope - HALF_LN_2PI - sd.ln() - 0.5 * z.square();
    let (drawn, log_mass) = match latent.region {
        None => return (z, log_density),
        Some(Region::Beyond { limit, side }) => {
            let upper = side * standard(limit);
            let log_mass = upper.apply(Op::LnNormalCdf);
            (side * graph.draw(Op::NormalBelow, &[upper, log_mass]), log_mass)
        }
        Some(Region::Between { lower, upper }) => {
            let [lower, upper] = [lower, upper].map(standard);
            (graph.draw(Op::NormalBetween, &[lower, upper]), lower.with(Op::LnNormalMass, upper))
        }
    };
    (latent.is_exact.select(z, drawn), latent.is_exact.select(log_density, log_mass))
}
