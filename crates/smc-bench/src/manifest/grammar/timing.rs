//! The keys of a model's `clock` and `covariates`.

use super::{date_order, decimal, outside};
use crate::data::Unit;
use crate::manifest::covariates::Between;
use crate::manifest::shape::Shape::{self, Line, Record};
use crate::manifest::shape::field;

pub(super) fn clock() -> Shape {
    Record(vec![
        field(
            "start",
            Line,
            "When `initial` holds: a number or a date. The default is the first row's time.",
        ),
        field(
            "max_step",
            Line,
            "The longest sub-step, such as 0.1 or 1/7. Without it a gap is one step.",
        ),
        field(
            "unit",
            Shape::choice(Unit::WORDS),
            "What `time` counts if the data has dates: from `start` if that is a date, and else from the first row.",
        ),
    ])
}

pub(super) fn covariates() -> Shape {
    Record(vec![
        field("file", Line, "The path is relative to the file that names it.").required(),
        field("names", Line.list(), "The covariates that it holds.").required(),
        field(
            "interpolation",
            Shape::one_of::<Between>(),
            "How they run between the file's times.",
        )
        .or("linear"),
        field("columns", Line.map(), "For a covariate, the file's column, if the names differ."),
        field("time", Line, "As under `data`."),
        field("missing", Line.list(), "As under `data`."),
        field("date_order", date_order(), "As under `data`."),
        field("sheet", Line, "As under `data`."),
        field("decimal", decimal(), "As under `data`."),
        field("outside", outside(), "As under `data`."),
    ])
}
