//! Which cells a figure shows.

use indexmap::IndexMap;

use super::{Cell, Choice, Study};
use crate::manifest::FigureSpec;

pub(crate) const MAX_PANELS: usize = 24;

/// The most seconds of estimated work in a run that is made again for a default figure.
const QUICK: f64 = 0.05;

/// The indices of cells on the same series, with the most particles that each filter has.
pub(crate) type Scene = Vec<usize>;

impl Study {
    /// The cells that a figure picks, with their indices.
    pub(crate) fn chosen(&self, spec: &FigureSpec) -> Vec<(usize, &Cell)> {
        let choice = Choice::new(self, &spec.only);
        let is_chosen =
            |cell| choice.admits(&Cell::keys(cell)) && !(spec.quick && self.cost(cell) > QUICK);
        let mut cells: Vec<_> = self.shown().filter(|&(_, cell)| is_chosen(cell)).collect();
        cells.sort_by_key(|(_, cell)| {
            choice.filters().iter().position(|label| *label == cell.label)
        });
        cells
    }

    /// One scene more than can be drawn is kept, to show that there are too many.
    pub(crate) fn scenes(&self, spec: &FigureSpec) -> Vec<Scene> {
        let mut by_scenario: IndexMap<usize, IndexMap<_, usize>> = IndexMap::new();
        // A fit has no run over time to show.
        for (index, cell) in self.chosen(spec).into_iter().filter(|(_, cell)| cell.fit.is_none()) {
            let scene = by_scenario.entry(cell.scenario).or_default();
            let kept = scene.entry((&cell.label, &cell.sweep)).or_insert(index);
            if cell.particles > self.cells[*kept].particles {
                *kept = index;
            }
        }
        let scenes = by_scenario.into_values().take(MAX_PANELS + 1);
        scenes.map(|cells| cells.into_values().collect()).collect()
    }
}
