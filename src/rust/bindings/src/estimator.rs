//! Estimators, as each specification in R describes its own.

use crate::callback::RFunction;
use crate::input::{Field, Index, Indices, Read, Seed, record, through_serde};
use crate::output;
use extendr_api::prelude::{Robj, list};
use std::sync::Arc;
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::estimator::Estimator;
use trialadjust_core::estimator::conventional::Conventional;
use trialadjust_core::estimator::cross_fit::{CrossFit, CrossFitOptions};
use trialadjust_core::estimator::custom::{Custom, Equations};
use trialadjust_core::estimator::hazard::Hazard;
use trialadjust_core::estimator::imputed::{Event, Imputed, Strategy};
use trialadjust_core::estimator::mantel_haenszel::{Formula, MantelHaenszel};
use trialadjust_core::estimator::missing::{Missingness, WeightedRegression};
use trialadjust_core::estimator::mixed::Mixed;
use trialadjust_core::estimator::ordinal::Ordinal;
use trialadjust_core::estimator::over_time::OverTime;
use trialadjust_core::estimator::pseudo::Adjustment;
use trialadjust_core::estimator::regression::{Regression, RegressionOptions};
use trialadjust_core::estimator::repeated::Repeated;
use trialadjust_core::estimator::shifted::{OneVisit, Shift};
use trialadjust_core::estimator::wins::Wins;
use trialadjust_core::learner::Task;
use trialadjust_core::model::counting::{FollowUp, Target};
use trialadjust_core::model::cox::Times;
use trialadjust_core::model::family::Link;
use trialadjust_core::model::matrix::Covariates;
use trialadjust_core::model::placements::Level;
use trialadjust_core::model::repeated;

impl<'a> Read<'a> for Box<dyn Estimator + 'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let (kind, fields) = field.variant()?;
        Ok(match kind {
            "regression" => Box::new(fields.read::<Regression>()?),
            "conventional" => Box::new(fields.read::<Conventional>()?),
            "weighted_regression" => Box::new(fields.read::<WeightedRegression>()?),
            "mixed" => Box::new(fields.read::<Mixed>()?),
            "over_time" => Box::new(fields.read::<OverTime>()?),
            "ordinal" => Box::new(fields.read::<Ordinal>()?),
            "wins" => Box::new(fields.read::<Wins>()?),
            "hazard" => Box::new(fields.read::<Hazard>()?),
            "mantel_haenszel" => Box::new(fields.read::<MantelHaenszel>()?),
            "repeated" => Box::new(fields.read::<Repeated>()?),
            "imputed" => Box::new(fields.read::<Imputed>()?),
            "cross_fit" => Box::new(cross_fit(fields.read()?)),
            "custom" => Box::new(custom(fields.read()?)),
            kind => return Err(Error::internal(format!("unknown estimator {kind}"))),
        })
    }
}

impl<'a> Read<'a> for Box<dyn Shift + 'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let (kind, fields) = field.variant()?;
        Ok(match kind {
            "imputed" => Box::new(fields.read::<Imputed>()?),
            "one_visit" => Box::new(fields.read::<OneVisit>()?),
            kind => return Err(Error::internal(format!("unknown shift {kind}"))),
        })
    }
}

through_serde!(Link, RegressionOptions, Target, CrossFitOptions, Formula, repeated::Options, Strategy);

record!(Covariates<'a> { columns, by_arm });
record!(Missingness<'a> { covariates, by_arm, floor });
record!(Regression<'a> { y, covariates, offset, options });
record!(WeightedRegression<'a> { outcome, missingness });
record!(Conventional<'a> { regression, reference, estimate_dispersion });
record!(Mixed<'a> { y, covariates });
record!(Adjustment<'a> { covariates, calibration });
record!(OverTime<'a> { follow_up, target, adjustment, by_arm, censoring });
record!(Ordinal<'a> { y, cuts, adjustment });
record!(Hazard<'a> { times, covariates, strata, score_test, efron });
record!(MantelHaenszel<'a> { y, strata, ate, formula });
record!(Repeated<'a> { y, covariates, reference, options });
record!(OneVisit<'a> { y, covariates, layout, binary });

record! {
    struct ImputedRequest<'a> {
        model: Repeated<'a>,
        analysis: Option<Covariates<'a>>,
        strategies: Vec<Strategy>,
        /// Each patient's place among those, and the first visit that it applies to.
        strategy: Indices,
        from: Indices,
        reference: Index,
        delta: &'a [f64],
        anchored: bool,
    }
}

impl<'a> Read<'a> for Imputed<'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let ImputedRequest { model, analysis, strategies, strategy, from, reference, delta, anchored } =
            field.read()?;
        let event = |(place, visit): (usize, usize)| Event { strategy: strategies[place], visit };
        let events = strategy.0.into_iter().zip(from.0).map(event).collect();
        Ok(Imputed { model, analysis, events, reference: reference.0, delta, anchored })
    }
}

impl<'a> Read<'a> for Times {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [time, status] = field.fields(["time", "status"])?;
        Ok(Times::new(time.read::<&[f64]>()?.to_vec(), status.read::<&[f64]>()?.to_vec()))
    }
}

record! {
    struct FollowUpRequest<'a> {
        /// Each interval's patient and start, where patients have several.
        patient: Option<Indices>,
        start: Option<&'a [f64]>,
        stop: &'a [f64],
        events: Option<&'a [f64]>,
        ends: &'a [f64],
    }
}

impl<'a> Read<'a> for Arc<FollowUp> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let FollowUpRequest { patient, start, stop, events, ends } = field.read()?;
        Ok(Arc::new(match (patient, start, events) {
            (Some(patient), Some(start), Some(events)) => {
                FollowUp::of_intervals(patient.0, [start, stop, events, ends])
            }
            _ => FollowUp::from_randomization(
                Times::new(stop.to_vec(), ends.to_vec()),
                events.map(<[f64]>::to_vec),
            ),
        }))
    }
}

impl<'a> Read<'a> for Level {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [value, status, higher, margin] = field.fields(["value", "status", "higher", "margin"])?;
        Ok(Level::new(value.read()?, status.read()?, higher.read()?, margin.read()?))
    }
}

impl<'a> Read<'a> for Wins<'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [levels, adjustment] = field.fields(["levels", "adjustment"])?;
        Ok(Wins::new(levels.read()?, adjustment.read()?))
    }
}

record! {
    struct CrossFitRequest<'a> {
        y: &'a [f64],
        covariates: Vec<&'a [f64]>,
        options: CrossFitOptions,
        seed: Seed,
        /// Runs the user's own learners.
        callback: Option<RFunction>,
    }
}

fn cross_fit(CrossFitRequest { y, covariates, options, seed, callback }: CrossFitRequest) -> CrossFit {
    let host = move |index: usize, task: &Task| {
        callback.as_ref().ok_or_else(|| Error::internal("a custom learner has no callback"))?.call(|| {
            let (x, y, new) = (output::matrix(&task.x), output::numbers(&task.y), output::matrix(&task.new));
            list!(index = index as i32 + 1, x = x, y = y, new = new, seed = (task.seed >> 33) as i32).into()
        })
    };
    CrossFit { y, covariates, options, seed: seed.0, host: Box::new(host) }
}

record! {
    struct CustomRequest<'a> {
        psi: RFunction,
        jacobian: Option<RFunction>,
        start: &'a [f64],
    }
}

fn custom(request: CustomRequest) -> Custom {
    let equations = |function: RFunction| -> Box<Equations> {
        Box::new(move |theta, arm| {
            function.call(|| list!(theta = output::numbers(theta), arm = output::indices(arm)).into())
        })
    };
    Custom { psi: equations(request.psi), jacobian: request.jacobian.map(equations), start: request.start }
}

record! {
    pub struct MeansRequest<'a> {
        link: Link,
        predictors: &'a [f64],
    }
}

pub fn means(MeansRequest { link, predictors }: MeansRequest) -> Result<Robj> {
    Ok(output::numbers(&predictors.iter().map(|&eta| link.mean(eta)).collect::<Vec<_>>()))
}
