//! Estimators. Each gives values and their influence, and knows no design's variance rule.

pub mod aipw;
pub mod calibration;
mod cells;
pub mod classical;
pub mod conventional;
pub mod cross_fit;
pub mod custom;
mod doubly_robust;
pub mod hazard;
pub mod imputed;
mod log_rank;
pub mod mantel_haenszel;
pub mod missing;
pub mod mixed;
pub mod ordinal;
mod outcome_range;
pub mod over_time;
mod pairs;
pub mod pseudo;
pub mod regression;
pub mod repeated;
mod several;
pub mod shifted;
mod small_sample;
mod wilcoxon;
pub mod wins;
mod working;

use crate::condition::{Error, Note, Result};
use crate::influence::{Influence, Variance};
use crate::linalg::Matrix;
use crate::model::counting::FollowUp;
use crate::model::two_by_two::Counts;
use crate::trial::{Groups, Trial};
use crate::values::ValueTable;
use aipw::Predictions;
use calibration::Calibration;
use std::ops::Range;
use std::sync::OnceLock;

/// The part of a design that estimators may use: its strata, and the factors behind them.
#[derive(Clone, Copy)]
pub struct Stratification<'a> {
    pub strata: &'a Groups,
    /// Factors whose main effects stand in for strata that lack an arm; often none.
    pub margins: &'a [Groups],
    /// Where the strata are single blocks, the groups of units whose totals give the variance.
    pub blocks: Option<&'a Groups>,
}

/// Everything an estimator needs besides its own data and options.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub trial: &'a Trial<'a>,
    pub stratification: Stratification<'a>,
    pub variance: Variance,
    /// The small-sample variances then also give what intervals need to allow for skewness.
    pub corrects_skewness: bool,
    pub variant: Option<Variant<'a>>,
    /// A report will show the influence rows and the predictions.
    pub for_report: bool,
}

/// One of several analyses of a trial that share a working model.
#[derive(Clone, Copy)]
pub struct Variant<'a> {
    /// Takes the place of the estimator's own.
    pub calibration: Option<Calibration>,
    pub working: &'a SharedPredictions,
}

/// A working model's predictions, and the notes that fitting it raised.
pub type SharedPredictions = OnceLock<(Vec<Predictions>, Vec<Note>)>;

impl Setting<'_> {
    /// A variant's calibration takes the place of the estimator's `own`.
    fn calibration_or(&self, own: Calibration) -> Calibration {
        self.variant.and_then(|variant| variant.calibration).unwrap_or(own)
    }

    /// The working model's predictions, one set for each split. Variants fit them once, and each gets the notes.
    fn working(
        &self,
        notes: &mut Vec<Note>,
        fit: impl FnOnce(&mut Vec<Note>) -> Result<Vec<Predictions>>,
    ) -> Result<Vec<Predictions>> {
        let Some(Variant { working, .. }) = self.variant else {
            return fit(notes);
        };
        let (predictions, raised) = match working.get() {
            Some(known) => known,
            None => {
                let mut raised = Vec::new();
                let predictions = fit(&mut raised)?;
                working.get_or_init(|| (predictions, raised))
            }
        };
        notes.extend_from_slice(raised);
        Ok(predictions.clone())
    }
}

#[derive(Clone)]
pub struct Estimate {
    /// What each value is, and so each column of the influence.
    pub table: ValueTable,
    pub values: Vec<f64>,
    /// The influence rows before any small-sample correction. They may be left out if not `for_report`.
    pub rows: Matrix,
    pub influence: Influence,
    /// `None` for an estimator that has no outcome to average.
    pub crude: Option<Crude>,
    /// Where the estimator works from tables by stratum.
    pub counts: Option<Counts>,
    /// Facts for the report, by name.
    pub details: Vec<(&'static str, Detail)>,
}

impl Estimate {
    pub fn new(table: ValueTable, values: Vec<f64>, rows: Matrix, influence: Influence) -> Self {
        Estimate { table, values, rows, influence, crude: None, counts: None, details: Vec::new() }
    }

    pub fn of_arms(values: Vec<f64>, rows: Matrix, influence: Influence) -> Self {
        Self::new(ValueTable::of_arms(values.len()), values, rows, influence)
    }

    /// One block's values and influence rows.
    pub fn block(&self, block: usize) -> Self {
        let (columns, all) = (self.table.columns(block), &self.influence);
        let rows = all.rows.get(.., columns.clone()).to_owned();
        let covariance = all.covariance.get(columns.clone(), columns.clone()).to_owned();
        let influence = Influence { rows, covariance, freedom: None, skewness: Vec::new(), ..*all };
        Self::new(self.table.block(block), self.values[columns].to_vec(), Matrix::new(), influence)
    }
}

/// What each arm shows by itself, with no allowance for the covariates' imbalance.
#[derive(Clone)]
pub struct Crude {
    pub values: Vec<f64>,
    /// The units with an outcome; for a rate, their total exposure.
    pub sizes: Vec<f64>,
}

#[derive(Clone)]
pub enum Detail {
    Numbers(Vec<f64>),
    Matrix(Matrix),
}

/// The working model's, as `ModelMatrix::in_columns()` gives them.
pub fn coefficients_detail(coefficients: Matrix) -> (&'static str, Detail) {
    ("working_coefficients", Detail::Matrix(coefficients))
}

pub trait Estimator: Sync {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate>;

    /// Whether it has a test of its own, such as the log-rank test.
    fn has_test(&self) -> bool {
        false
    }

    /// That test's scores among these `arms`, which are zero when those are equal. Their table counts only those arms.
    fn scores(&self, _setting: Setting, _arms: &[usize]) -> Result<Estimate> {
        Err(Error::internal("the estimator has no test"))
    }

    /// For a model of risks that may separate, and so lose its residuals: one that cannot, and the
    /// weight that its variance has as a floor.
    fn guard(&self, _trial: &Trial) -> Option<(f64, Box<dyn Estimator + '_>)> {
        None
    }

    /// Where it has survival curves, whose quantiles can be found.
    fn curve(&self) -> Option<&dyn SurvivalCurve> {
        None
    }

    /// The estimator on these rows alone, where a simulation may stack its trials.
    fn part(&self, _rows: Range<usize>) -> Option<Box<dyn Estimator + '_>> {
        None
    }

    /// The same estimand without covariates, to show what the adjustment gained.
    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>>;
}

pub trait SurvivalCurve: Sync {
    fn follow_up(&self) -> &FollowUp;

    /// The estimator of the chance of surviving past this time.
    fn at(&self, time: f64) -> Box<dyn Estimator + '_>;
}
