//! Linear or logistic regression on the covariates as they stand.

use super::task::Task;
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::model::glm::Glm;
use crate::model::information::Information;
use crate::model::least_squares;
use crate::model::matrix::ModelMatrix;

/// The new rows enter with no weight. A slope that the training rows leave undetermined, as for a level
/// that they lack, is then settled without regard to how factors are coded.
pub fn predict(task: &Task) -> Result<Vec<f64>> {
    let (Task { x, new, .. }, n, family) = (task, task.y.len(), task.family());
    let mut model = ModelMatrix::of_one_arm(stack(&[x.as_ref(), new.as_ref()]), n);
    let training = std::mem::replace(&mut model.ranges[0], 0..n + new.nrows());
    Information::drop_aliased(&mut model, None, &mut Vec::new());
    model.ranges[0] = training;
    let information = Information::new(&model, None);
    if information.rank(0) >= n {
        return Err(Error::TooManyParameters { arm: None, parameters: model.width(), units: n });
    }
    let padded = |values: Vec<f64>| [values, vec![0.0; new.nrows()]].concat();
    let (y, weights) = (&padded(task.y.clone()), &padded(vec![1.0; n]));
    let coefficients = match task.binary {
        true => Glm { model: &model, family, y, weights, offset: None, firth: false }.fit()?.coefficients,
        false => least_squares::coefficients(&model, &information, y, weights),
    };
    Ok(model.predict(&coefficients).col_as_slice(0)[n..].iter().map(|&eta| family.link.mean(eta)).collect())
}
